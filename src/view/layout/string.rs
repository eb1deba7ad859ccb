//! The leaves of a string in a record, and of the structure that it may hold.

use super::leaf::{Class, Grain, Meaning, Nested, Structure};
use super::tree::{Cutter, Tree};
use crate::base::error::{Error, Result};
use crate::base::fault::Origin;
use crate::base::text::counted;
use crate::blob::string::{Expander, Str};
use crate::blob::{Packing, Value, hyperloglog};
use crate::module::gorilla::Chunk;

/// What a string is known to hold.
#[derive(Clone, Copy)]
pub enum Inside {
    Text,
    /// The value of a string key, which may be a HyperLogLog.
    Value,
    Packed(Packing),
    Samples(Chunk),
}

impl Tree<'_> {
    pub(super) fn string(
        &mut self,
        outer: &mut Cutter,
        string: Str,
        inside: Inside,
        expander: &mut Expander,
    ) -> Result<()> {
        let offset = outer.offset;
        let cutter = &mut Cutter { rest: &outer.rest[..string.size()], offset };
        outer.rest = &outer.rest[string.size()..];
        outer.offset = offset + string.size() as u64;

        let expanded = expander.value(string, offset);
        let contents = self.contents.clone();
        let nested = match (inside, &expanded) {
            (Inside::Packed(packing), &Ok(Value::Bytes(bytes))) => {
                Some((Structure::Packed(packing, &contents), bytes))
            }
            (Inside::Value, &Ok(Value::Bytes(bytes))) if hyperloglog::is_meant(bytes) => {
                Some((Structure::HyperLogLog, bytes))
            }
            (Inside::Samples(chunk), &Ok(Value::Bytes(bytes))) => {
                Some((Structure::Samples(chunk), bytes))
            }
            _ => None,
        };

        let value = expanded.as_ref().ok().copied().filter(|_| nested.is_none());
        self.stored_string(cutter, string, value)?;
        match (string, &expanded) {
            (_, Err(fault)) => return self.view.fault(fault.clone()),
            (Str::Lzf { stream, .. }, Ok(Value::Bytes(bytes))) => {
                self.view.compressed(stream, bytes)?
            }
            _ => {}
        }

        let origin = string.origin(offset);
        let Some((structure, bytes)) = nested else { return Ok(()) };
        let nested = Nested { path: &self.path.clone(), structure, bytes, origin };
        if self.view.nested(nested)? {
            return Ok(());
        }

        let (base, expanded_from) = match origin {
            Origin::Plain(base) => (base, None),
            Origin::Compressed(offset) => (0, Some(offset)),
        };
        self.expanded_from = expanded_from;
        let shown = self.structure(structure, bytes, base);
        self.expanded_from = None;

        match shown {
            Err(Error::Damaged(fault)) => self.view.fault(fault.placed(bytes, origin)),
            other => other,
        }
    }

    /// A fault's offset counts from the start of `bytes`.
    pub(super) fn structure(
        &mut self,
        structure: Structure,
        bytes: &[u8],
        base: u64,
    ) -> Result<()> {
        match structure {
            Structure::Packed(packing, contents) => {
                self.contents = contents.clone();
                self.packed(packing, bytes, base)
            }
            Structure::HyperLogLog => self.hyperloglog(bytes, base),
            Structure::Samples(chunk) => self.samples(chunk, bytes, base),
        }
    }

    /// The leaves of the string itself. With no `value`, uncompressed bytes are left for a
    /// structure.
    fn stored_string(
        &mut self,
        cutter: &mut Cutter,
        string: Str,
        value: Option<Value>,
    ) -> Result<()> {
        let (name, size) = match string {
            Str::Raw { width, bytes } => (width.name(), counted(bytes.len() as u64, "byte")),
            Str::Int { size, .. } => {
                (["int8", "int16", "int32"][usize::from(size / 2)], String::new())
            }
            Str::Lzf { length, stream, .. } => {
                ("LZF", format!("{length} bytes in {}", stream.len()))
            }
        };
        let form = || if size.is_empty() { name.to_owned() } else { format!("{name}: {size}") };
        let is_covered = value.is_some() || string.is_compressed();

        match self.view.grain() {
            Grain::Whole if is_covered => self.cut(cutter, usize::MAX, "", Class::Data, || {
                Meaning { text: value.map_or_else(form, |_| name.into()), value, points_to: None }
            }),
            grain => {
                // The length of an empty string is all that there is of it.
                let in_header = value.filter(|_| string.size() == string.header_size());
                self.cut(cutter, string.header_size(), "length", Class::Length, || Meaning {
                    text: form(),
                    value: in_header,
                    points_to: None,
                })?;

                if string.is_compressed() && grain == Grain::Tokens {
                    self.tokens(cutter)?;
                }
                let name = if string.is_compressed() { "lzf" } else { "" };
                let rest = if is_covered { usize::MAX } else { 0 };
                self.cut(cutter, rest, name, Class::Data, || Meaning {
                    value,
                    ..Meaning::default()
                })
            }
        }
    }
}
