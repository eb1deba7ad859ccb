//! Reads and writes the binary formats of Redis and Valkey, byte for byte.
//!
//! | Layer | Use it to |
//! |---|---|
//! | [`blob`] | Parse, encode and edit a ziplist, listpack, intset, zipmap, quicklist, LZF stream or SDS string |
//! | [`rdb`] | Stream the keys and elements of an RDB file or a `DUMP` payload, or write a file |
//! | [`dump_json`], [`encode_json`], [`roundtrip`] | Go between any of these and its lossless JSON document |
//! | [`export_jsonl`] | Get keys and values as JSON Lines |
//! | [`Error`], [`Fault`] | Learn where an input is damaged |
//!
//! A blob is a tree that remembers every choice its writer made:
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
//! The functions here take input as the command does: its kind is detected, and compression and text
//! forms are undone.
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

mod base;
pub mod blob;
mod cli;
mod document;
mod export;
mod input;
mod keys;
pub mod rdb;
mod server;
mod tools;
mod view;

use std::io::{Read, Write};

pub use base::error::{DocumentError, Error, Result};
pub use base::fault::Fault;
use base::limits::Limits;
pub use cli::run_command_line;
use input::{Data, Input};
use keys::selection::Selection;

fn open<'a>(source: impl Read + Send + 'a) -> Result<Input<'a>> {
    Input::open(Data::Stream(Box::new(source)), None, Limits::default())
}

/// Writes the lossless document of `source`, as `zinspect dump --json` does.
///
/// If the input is damaged, everything up to the fault is written before the error is returned.
pub fn dump_json(source: impl Read + Send, mut out: impl Write + Send) -> Result<()> {
    document::dump(open(source)?, &Selection::default(), 1, &mut out)
}

/// Writes the bytes of a whole, edited or minimal document, as `zinspect encode --json` does.
///
/// It writes as it reads, so after an error `out` may hold some of the bytes.
pub fn encode_json(document: impl Read + Send, mut out: impl Write) -> Result<()> {
    let mut text = Data::Stream(Box::new(document)).into_text()?;
    document::encode(&mut text, Limits::default(), &mut out).map(drop)
}

/// Decodes `source` to JSON and encodes that again. Gives the offset of the first byte that differs, if any does.
pub fn roundtrip(source: impl Read + Send) -> Result<Option<u64>> {
    document::roundtrip(open(source)?, 1).map(|(_, difference)| difference.map(|first| first.offset))
}

/// Writes a line of JSON for each key, as `zinspect export` does.
pub fn export_jsonl(source: impl Read + Send, mut out: impl Write + Send) -> Result<()> {
    export::export(&mut keys::Source::new(open(source)?)?, export::Format::Jsonl, &mut out).map(drop)
}
