//! Takes input as people hold it: undoes compression and text forms, and tells what is inside.

mod detect;
mod hexdump;
mod key_list;
pub mod layers;
mod lossy;
mod pasted;
mod quoted;
pub mod seekable;
mod unwrap;

use std::io::{Cursor, Read};

use crate::base::error::{Error, Result};
use crate::base::limits::Limits;
use crate::blob::quicklist::{self, Generation};
use crate::blob::string::Str;
use crate::blob::{Lzf, Packing, Sds};
use crate::rdb::read::parsers;
use crate::rdb::read::reader::payload_version;
use crate::rdb::read::records::{PAYLOAD_TRAILER, Records};
use crate::rdb::read::window::{BadCompression, ByteStream};
use crate::rdb::types::{Dialect, Shape, Type, ValueType};
use crate::rdb::write::file;
use seekable::Seekable;
use unwrap::Wrapping;

pub use quoted::unescape;

const HEAD: u64 = 4096;
const TERMINAL: &str = "terminal line ends";

/// The formats. Where several fit, the earlier is the likelier.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Rdb,
    Payload,
    Ziplist,
    Listpack,
    Intset,
    Quicklist,
    Zipmap,
    Sds,
    Lzf,
}

impl Kind {
    pub const ALL: [Self; 9] = {
        use Kind::*;
        [Rdb, Payload, Ziplist, Listpack, Intset, Quicklist, Zipmap, Sds, Lzf]
    };

    pub fn name(self) -> &'static str {
        ["rdb", "payload", "ziplist", "listpack", "intset", "quicklist", "zipmap", "sds", "lzf"]
            [self as usize]
    }

    pub fn packing(self) -> Option<Packing> {
        match self {
            Self::Ziplist => Some(Packing::Ziplist),
            Self::Listpack => Some(Packing::Listpack),
            Self::Intset => Some(Packing::Intset),
            Self::Zipmap => Some(Packing::Zipmap),
            _ => None,
        }
    }

    pub fn is_blob(self) -> bool {
        !matches!(self, Self::Rdb | Self::Payload)
    }
}

impl From<Packing> for Kind {
    fn from(packing: Packing) -> Self {
        [Self::Ziplist, Self::Listpack, Self::Intset, Self::Zipmap][packing as usize]
    }
}

pub enum Data<'a> {
    Seekable(Seekable),
    Stream(ByteStream<'a>),
}

impl<'a> Data<'a> {
    pub fn memory(bytes: Vec<u8>) -> Self {
        Self::Seekable(Seekable::memory(bytes))
    }

    fn head(self) -> Result<(Self, Vec<u8>)> {
        match self {
            Self::Seekable(seekable) => Ok((Self::Seekable(seekable.clone()), seekable.read_at(0, HEAD)?)),
            Self::Stream(mut source) => {
                let mut head = Vec::new();
                let source: ByteStream = match source.by_ref().take(HEAD).read_to_end(&mut head) {
                    Ok(_) => source,
                    // What came before the error is still worth reading.
                    Err(error) if is_rdb(&head) => Box::new(Failing(Some(error))),
                    Err(error) => return Err(BadCompression::sort(error, head.len() as u64)),
                };
                Ok((Self::Stream(Box::new(Cursor::new(head.clone()).chain(source))), head))
            }
        }
    }

    pub fn into_source(self) -> ByteStream<'a> {
        match self {
            Self::Seekable(seekable) => Box::new(seekable.reader(0)),
            Self::Stream(source) => source,
        }
    }

    /// Keeps a stream, in a temporary file if it is large. Broken compression gives what came before it.
    pub fn into_seekable(self) -> Result<(Seekable, Option<Error>)> {
        match self {
            Self::Seekable(seekable) => Ok((seekable, None)),
            Self::Stream(source) => Ok(Seekable::keep(source, 0)?),
        }
    }

    fn into_whole(self) -> Result<Seekable> {
        self.into_seekable().and_then(|(seekable, broken)| broken.map_or(Ok(seekable), Err))
    }

    /// A JSON document as UTF-8, whatever it was compressed with or saved in.
    pub fn into_text(self) -> Result<ByteStream<'a>> {
        let (mut data, mut head) = self.head()?;
        if let Some(wrapping) = Wrapping::of(&head)? {
            (data, head) = Data::Stream(wrapping.undo(data.into_source())?).head()?;
        }
        let marked = head.starts_with(b"\xef\xbb\xbf") || unwrap::utf16(&head).is_some();
        Ok(if marked { unwrap::as_utf8(data.into_source(), &head) } else { data.into_source() })
    }
}

struct Failing(Option<std::io::Error>);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> std::io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}

/// How an input was understood.
#[derive(Debug, Clone, Default)]
pub struct Provenance {
    /// What was undone, outermost first.
    pub forms: Vec<&'static str>,
    /// Guesses that the user should hear of.
    pub notes: Vec<String>,
    /// A warning that the version is newer than any in the tables.
    pub newer_version: Option<String>,
    /// The key of a payload, if the text around it gave one.
    pub name: Option<Vec<u8>>,
}

impl Provenance {
    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.notes.iter().chain(&self.newer_version)
    }
}

pub struct Input<'a> {
    pub kind: Kind,
    pub data: Data<'a>,
    pub provenance: Provenance,
    pub limits: Limits,
}

fn is_rdb(head: &[u8]) -> bool {
    parsers::magic(head).is_some()
}

fn contains(bytes: &[u8], part: &[u8]) -> bool {
    memchr::memmem::find(bytes, part).is_some()
}

/// A warning if the version is newer than any in the tables.
pub fn newer_version(dialect: Dialect, version: u16) -> Option<String> {
    let newest = dialect.newest_version();
    (version > newest).then(|| format!("version {version} is newer than {newest}, the newest that zinspect knows; reading as far as its types are known"))
}

impl<'a> Input<'a> {
    /// Finds what `data` is, or takes it for `forced`.
    pub fn open(data: Data<'a>, forced: Option<Kind>, limits: Limits) -> Result<Self> {
        layers::open(data, forced, None, limits)
    }

    /// As `open`, but bytes that resemble nothing are taken for a file with both ends gone.
    pub fn open_damaged(data: Data<'a>, forced: Option<Kind>, limits: Limits) -> Result<Self> {
        layers::open(data, forced, Some(Kind::Rdb), limits)
    }

    /// Bytes whose kind is known.
    pub fn of(kind: Kind, seekable: Seekable, limits: Limits) -> Self {
        Self { kind, data: Data::Seekable(seekable), provenance: Provenance::default(), limits }
    }

    /// The same input, in a form that can be read again.
    pub fn into_rereadable(self) -> Result<(Seekable, Input<'static>)> {
        let seekable = self.data.into_whole()?;
        Ok((
            seekable.clone(),
            Input {
                kind: self.kind,
                data: Data::Seekable(seekable),
                provenance: self.provenance,
                limits: self.limits,
            },
        ))
    }

    pub fn into_bytes(self) -> Result<Vec<u8>> {
        let seekable = self.data.into_whole()?;
        Ok(seekable.read_at(0, seekable.end)?)
    }

    /// Reads the input as records. A bare blob becomes the payload of the simplest key that holds it.
    pub fn into_records(self) -> Result<Records<'a>> {
        let (kind, limits) = (self.kind, self.limits);
        let seekable = match (kind, self.data) {
            (Kind::Rdb, Data::Seekable(seekable)) => {
                return Ok(Records::file(Box::new(seekable.reader(0)), Some(seekable.end), limits));
            }
            (Kind::Rdb, Data::Stream(source)) => return Ok(Records::file(source, None, limits)),
            (Kind::Payload, data) => data.into_whole()?,
            (_, data) => {
                Seekable::memory(blob_as_payload(kind, &Self { data, ..self }.into_bytes()?, limits)?)
            }
        };
        let trailer =
            seekable.read_at(seekable.end.saturating_sub(PAYLOAD_TRAILER as u64), PAYLOAD_TRAILER as u64)?;
        let version = payload_version(&trailer).filter(|_| detect::has_trailer(&trailer)).unwrap_or(0);
        Ok(Records::payload(Box::new(seekable.reader(0)), seekable.end, version, limits))
    }
}

/// Faults are looked for first, so that their offsets are the blob's own.
fn blob_as_payload(kind: Kind, blob: &[u8], limits: Limits) -> Result<Vec<u8>> {
    if let Some(packing) = kind.packing() {
        packing.walk(blob, &mut |_| Ok::<(), Error>(()))?;
    }
    let mut value = Vec::new();
    let (holds, shape, content) = match kind {
        Kind::Quicklist => {
            let generation = quicklist::generation_of(blob);
            quicklist::Quicklist::parse_as(blob, generation, limits)?;
            value.extend_from_slice(blob);
            (Type::List, Shape::Quicklist(generation), None)
        }
        Kind::Listpack => {
            value.extend([1, quicklist::PACKED as u8]);
            (Type::List, Shape::Quicklist(Generation::Listpack), Some(blob.to_vec()))
        }
        Kind::Ziplist => (Type::List, Shape::Blob(Packing::Ziplist), Some(blob.to_vec())),
        Kind::Intset => (Type::Set, Shape::Blob(Packing::Intset), Some(blob.to_vec())),
        Kind::Zipmap => (Type::Hash, Shape::Blob(Packing::Zipmap), Some(blob.to_vec())),
        Kind::Sds => (Type::String, Shape::String, Some(Sds::parse(blob)?.value().to_vec())),
        _ => (Type::String, Shape::String, Some(Lzf::parse_within(blob, limits)?.value)),
    };
    content.inspect(|content| Str::raw(content).write(&mut value));
    let value_type = ValueType::find(holds, shape, Dialect::Redis).unwrap_or(ValueType::STRING);
    Ok(file::payload(value_type.byte, &value, value_type.since.max(6)))
}
