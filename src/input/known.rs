//! An input whose kind is known, ready to be read as bytes or as records.

use super::data::Data;
use super::detect;
use super::kind::Kind;
use super::seekable::Seekable;
use super::unwrap::TERMINAL;
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::finding::Finding;
use crate::base::limits::Limits;
use crate::blob::quicklist::{self, Generation};
use crate::blob::string::Str;
use crate::blob::{Lzf, Packing, Sds};
use crate::rdb::context::{PAYLOAD_TRAILER, payload_version};
use crate::rdb::dialect::Dialect;
use crate::rdb::grammar::Shape;
use crate::rdb::read::records::Records;
use crate::rdb::types::{Type, ValueType};
use crate::rdb::write::file;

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
    /// Whether it is known to be part of an AOF. A snapshot does not always say so itself.
    pub is_in_aof: bool,
}

impl Provenance {
    pub fn warnings(&self) -> impl Iterator<Item = &String> {
        self.notes.iter().chain(&self.newer_version)
    }

    /// What must be undone before a server can have the input. Only a changed file is a fault in
    /// itself, so the rest is said only `for_server`.
    pub fn finding(&self, kind: Kind, for_server: bool) -> Option<Finding> {
        let is_file = matches!(kind, Kind::Rdb | Kind::Aof);
        if is_file && self.forms.contains(&TERMINAL) {
            let found = "CRLF, as a terminal or a transfer in text mode leaves it";
            let fault = Fault::new(Code::LineEnds, 0, "every LF in the file", found, "");
            return Some(Finding::error(fault));
        }

        (!self.forms.is_empty() && (for_server || is_file)).then(|| {
            let found = format!(
                "read from {}, and must be unpacked before a server can load it",
                self.forms.join(", then ")
            );
            Finding::note(Fault::new(Code::Packed, 0, "the input", found, ""))
        })
    }
}

pub struct Input<'a> {
    pub kind: Kind,
    pub data: Data<'a>,
    pub provenance: Provenance,
    pub limits: Limits,
}

impl<'a> Input<'a> {
    /// Bytes whose kind is known.
    pub fn of(kind: Kind, seekable: Seekable, limits: Limits) -> Self {
        Self { kind, data: Data::Seekable(seekable), provenance: Provenance::default(), limits }
    }

    /// Its bytes, unless they can be read only once.
    pub fn file(&self) -> Option<&Seekable> {
        if let Data::Seekable(file) = &self.data { Some(file) } else { None }
    }

    /// The same input for a second reader, unless it can be read only once.
    pub fn again(&self) -> Option<Input<'static>> {
        let input = Input::of(self.kind, self.file()?.clone(), self.limits);
        Some(Input { provenance: self.provenance.clone(), ..input })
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

    /// Reads the input as records. A bare blob becomes the payload of the simplest key that holds
    /// it.
    pub fn into_records(self) -> Result<Records<'a>> {
        let kind = self.kind;
        let limits = self.limits;

        let file = |source, size| {
            let mut records = Records::file(source, size, limits);
            records.context.is_aof = self.provenance.is_in_aof;
            Ok(records)
        };

        let seekable = match (kind, self.data) {
            (Kind::Aof, _) => {
                return Err(Error::refused(
                    "this is an AOF with only commands in it, and no keys. zinspect log lists them",
                ));
            }
            (Kind::Rdb, Data::Seekable(seekable)) => {
                return file(Box::new(seekable.reader(0)), Some(seekable.end));
            }
            (Kind::Rdb, Data::Stream(source)) => return file(source, None),
            (Kind::Payload, data) => data.into_whole()?,
            (_, data) => Seekable::memory(blob_as_payload(
                kind,
                &Self { data, ..self }.into_bytes()?,
                limits,
            )?),
        };

        let trailer = seekable
            .read_at(seekable.end.saturating_sub(PAYLOAD_TRAILER as u64), PAYLOAD_TRAILER as u64)?;
        let version =
            payload_version(&trailer).filter(|_| detect::has_trailer(&trailer)).unwrap_or(0);
        Ok(Records::payload(Box::new(seekable.reader(0)), seekable.end, version, limits))
    }
}

/// Wraps a bare blob in a payload. It is validated first, so that the offset of a fault counts from
/// the blob and not from the payload.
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

    if let Some(content) = content {
        Str::raw(&content).write(&mut value);
    }
    let value_type = ValueType::find(holds, shape, Dialect::Redis).unwrap_or(ValueType::STRING);
    Ok(file::payload(value_type.byte, &value, value_type.since.max(6)))
}
