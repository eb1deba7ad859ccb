//! Reads and writes the binary formats of Redis and Valkey, byte for byte.
//!
//! | Layer | Use it to |
//! |---|---|
//! | [`blob`] | Parse, encode and edit a ziplist, a listpack or any other blob |
//! | [`rdb`] | Stream the keys and elements of an RDB file or a `DUMP` payload, or write a file |
//! | [`aof`] | Read the commands of an append-only file |
//! | [`dump_json`], [`encode_json`], [`roundtrip`] | Go between bytes and their lossless JSON |
//! | [`export_jsonl`] | Get keys and values as JSON Lines |
//! | [`check`], [`convert`] | Ask if a [`Target`] server would load a file; rewrite it for that |
//! | [`Error`], [`Fault`] | Learn where an input is damaged |
//!
//! The default features build the whole program. With `default-features = false` all of the above
//! remains, with no terminal crates and no C code. The feature `zstd` then adds that compression.
//!
//! A file is an iterator of typed keys, and a key serializes to its line of `zinspect export`:
//!
//! ```no_run
//! for key in zinspect::rdb::Reader::new(std::fs::File::open("dump.rdb")?).keys() {
//!     println!("{}", serde_json::to_string(&key?)?);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A blob is a tree that remembers every choice its writer made. It serializes to its document.
//!
//! ```
//! use zinspect::blob::Ziplist;
//!
//! let mut list = Ziplist::new();
//! list.push_tail(&[b'a'; 250]);
//! list.push_tail(b"next");
//! list.push_head(&[b'b'; 300]); // sets off a cascade
//! list.delete(0)?;
//! assert_eq!(list.entries()[1].prevlen_width(), 5); // which is never undone
//! assert_eq!(Ziplist::parse(&list.encode()?)?, list);
//! # Ok::<(), zinspect::Error>(())
//! ```
//!
//! The functions here take input as the command does: its kind is detected, and compression and
//! text forms are undone.
//!
//! ```
//! let mut document = Vec::new();
//! zinspect::dump_json(&b"0f0000000c000000020000f302f6ff"[..], &mut document)?;
//! let edited = String::from_utf8(document).unwrap().replace(r#""value":"5""#, r#""value":"6""#);
//!
//! let mut bytes = Vec::new();
//! zinspect::encode_json(edited.as_bytes(), &mut bytes)?;
//! assert_eq!(bytes[12..], [0x02, 0xf7, 0xff]);
//! # Ok::<(), zinspect::Error>(())
//! ```

// The lower layers have items that only the program uses.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

pub mod aof;
mod base;
pub mod blob;
#[cfg(feature = "cli")]
mod cli;
mod document;
mod export;
mod input;
mod keys;
mod log;
mod module;
pub mod rdb;
mod recover;
mod rewrite;
mod server;
mod tools;
mod validate;
#[cfg(feature = "cli")]
mod view;

use std::io::{Read, Write};

pub use base::error::{DocumentError, Error, Refusal, Result};
pub use base::fault::Fault;
pub use base::finding::{Finding, Severity};
use base::limits::Limits;
#[cfg(feature = "cli")]
pub use cli::run_command_line;
use input::{Data, Input};
use keys::selection::Selection;
pub use rewrite::loss::Loss;
pub use server::rules::Target;
pub use tools::check::{Verdict, check};
pub use tools::convert::{Conversion, convert, convert_with_report};

/// Writes the lossless document of `source`, as `zinspect dump --json` does.
///
/// If the input is damaged, everything up to the fault is written before the error is returned.
pub fn dump_json(source: impl Read + Send, mut out: impl Write + Send) -> Result<()> {
    document::dump(Input::detect(source)?, &Selection::default(), 1, &mut out)
}

/// Writes the bytes of a whole, edited or minimal document, as `zinspect encode --json` does.
///
/// It writes as it reads, so after an error `out` may hold some of the bytes.
pub fn encode_json(document: impl Read + Send, mut out: impl Write) -> Result<()> {
    let mut text = Data::Stream(Box::new(document)).into_text()?;
    document::encode(&mut text, Limits::default(), 1, &mut out).map(drop)
}

/// Decodes `source` to JSON and encodes that again. Gives the offset of the first byte that
/// differs, if any does.
pub fn roundtrip(source: impl Read + Send) -> Result<Option<u64>> {
    document::roundtrip(Input::detect(source)?, 1)
        .map(|(_, difference)| difference.map(|first| first.offset))
}

/// Writes a line of JSON for each key, as `zinspect export --snapshot-only` does.
pub fn export_jsonl(source: impl Read + Send, mut out: impl Write + Send) -> Result<()> {
    export::jsonl(&mut keys::Source::new(Input::detect(source)?)?, &mut out)
}

/// Salvages a file with every option on. Only the fuzz targets can see this.
#[cfg(all(fuzzing, feature = "cli"))]
pub fn salvage(file: &[u8], out: &mut Vec<u8>) -> Result<()> {
    use tools::salvage::{Options, salvage};

    let options = Options { repair: true, keeps_parts: true, ..Options::default() };
    let input = Input::open_damaged(Data::memory(file.into()), None, Limits::default())?;
    let mut out = log::output::OneFile(out);
    salvage(log::aof::Aof::of_file(input), options, &mut out, &mut |_| Ok(())).map(drop)
}
