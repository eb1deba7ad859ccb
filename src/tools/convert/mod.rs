//! Rewrites a file or a payload for another server. What that server reads is copied as it is.

pub mod commands;
mod records;
mod report;

use std::io::{Read, Write};

pub use records::convert_input;
pub use report::{Loss, Options, Totals};

use crate::base::error::Result;
use crate::input::Input;
use crate::keys::selection::Selection;
use crate::server::rules::Target;

/// Rewrites a file or a payload for `target`, as `zinspect convert` does. Gives the number of keys
/// written.
///
/// `on_loss` is told of all data that the target cannot hold. It returns `Ok` to go on without that
/// data, or an error to stop. After any error, `out` holds only part of a file.
///
/// The data of modules is kept, so the server needs those modules. So are all databases, unless
/// `target` has the setting `databases` or `cluster-enabled`.
///
/// ```
/// let mut writer = zinspect::rdb::Writer::new(Vec::new(), 11)?;
/// writer.string(0, b"greeting", None, b"hello")?;
/// let new = writer.finish()?;
///
/// let mut old = Vec::new();
/// let refuse = |loss: zinspect::Loss| Err(std::io::Error::other(loss.what).into());
/// zinspect::convert(&new[..], &zinspect::Target::named("redis-6.2")?, &mut old, refuse)?;
/// assert!(old.starts_with(b"REDIS0009"));
/// # Ok::<(), zinspect::Error>(())
/// ```
pub fn convert(
    source: impl Read + Send,
    target: &Target,
    mut out: impl Write,
    mut on_loss: impl FnMut(Loss) -> Result<()>,
) -> Result<u64> {
    let options = Options {
        target,
        selection: &Selection::default(),
        allow_loss: true,
        strip_modules: false,
        strip_functions: false,
    };

    let Totals { keys, .. } =
        convert_input(Input::detect(source)?, options, &mut out, &mut on_loss)?;
    Ok(keys)
}
