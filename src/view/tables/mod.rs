//! The layout as tables: what `dump` shows of a blob, a payload or some keys.
//!
//! `fields` shows a key, and gives each structure in it to `blob`, `nodes`, `lzf`, `hyperloglog` or
//! `samples`. Under a blob, `reasons` explains the encodings and `chain` the links. Under a
//! sorted set, `positions` decodes its geohashes.

mod blob;
mod chain;
mod fields;
mod hyperloglog;
mod lzf;
mod nodes;
mod positions;
mod reasons;
mod samples;

use super::layout::roles::Contents;
use super::screen::Screen;
use crate::base::error::Result;
use crate::input::{Input, Kind};
use crate::keys::selection::Selection;

pub use fields::Options;

/// Gives the number of keys shown.
pub fn show(
    screen: &mut Screen,
    input: Input,
    selection: &Selection,
    options: Options,
) -> Result<u64> {
    let limits = input.limits;
    match (input.kind, input.kind.packing()) {
        (_, Some(packing)) => {
            let bytes = &input.into_bytes()?;
            let blob = blob::Blob { packing, bytes, contents: &Contents::Unknown };
            blob.show_alone(screen, None, options.rows()).map(|()| 0)
        }
        (Kind::Lzf, _) => {
            lzf::show(screen, &input.into_bytes()?, limits, options.rows()).map(|()| 0)
        }
        _ => fields::show(screen, input, selection, options),
    }
}
