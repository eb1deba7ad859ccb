//! Rewrites an input for another server. What that server reads is copied as it is.
//!
//! `files` goes through the input. The work on each record and each command is in `rewrite/`, which
//! `merge`, `split` and `export` share. This file has the library's functions.

mod files;

use std::io::{Read, Write};

use crate::base::error::Result;
use crate::input::Input;
use crate::keys::selection::Selection;
use crate::log::aof::Aof;
use crate::log::output::OneFile;
use crate::rewrite::adjustments::Adjustments;
use crate::rewrite::loss::Loss;
use crate::rewrite::transfer::Options;
use crate::server::rules::Target;
pub use files::convert_aof;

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
    out: impl Write + Send,
    on_loss: impl FnMut(Loss) -> Result<()> + Send,
) -> Result<u64> {
    convert_with_report(source, target, out, on_loss).map(|conversion| conversion.keys)
}

/// What [`convert_with_report`] has written.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Conversion {
    /// How many keys.
    pub keys: u64,
    /// How many commands, for an AOF.
    pub commands: u64,
    /// What has changed though no data was lost, in words for people.
    pub notes: Vec<String>,
    /// The data types of the modules that the server needs to load it.
    pub modules: Vec<String>,
    /// Its highest database, if a server with default settings lacks that.
    pub needed_database: Option<u64>,
}

/// As [`convert`], and also gives the notes that `zinspect convert` prints.
pub fn convert_with_report(
    source: impl Read + Send,
    target: &Target,
    out: impl Write + Send,
    mut on_loss: impl FnMut(Loss) -> Result<()> + Send,
) -> Result<Conversion> {
    let options = Options {
        target,
        selection: &Selection::default(),
        adjustments: Adjustments::default(),
        allow_loss: true,
        makes_aof: false,
        strip: Default::default(),
    };

    let aof = Aof::of_file(Input::detect(source)?);
    let totals = convert_aof(aof, options, 1, &mut OneFile(out), &mut on_loss)?;
    Ok(Conversion {
        keys: totals.keys,
        commands: totals.commands,
        notes: totals
            .notes
            .keys()
            .map(|note| note.to_string())
            .chain(totals.unchecked_note())
            .collect(),
        modules: totals.modules.into_iter().collect(),
        needed_database: totals.high_database,
    })
}
