//! The leaves of each blob.

use std::collections::VecDeque;

use super::leaf::{Class, Meaning, describe_reference};
use super::roles::{Role, Roles};
use super::tree::{Cutter, Tree};
use crate::base::error::Result;
use crate::base::text::counted;
use crate::blob::lzf::{self, Token};
use crate::blob::parse::short_length_size;
use crate::blob::string::Expander;
use crate::blob::{
    END, Lzf, Packing, Sds, Tolerant, UNCOUNTED, Value, intset, listpack, sds, ziplist, zipmap,
};
use crate::input::Kind;
use crate::rdb::part;

/// The farthest that an LZF reference can reach.
const LZF_WINDOW: usize = 8192;

fn count(count: u16) -> String {
    if count == UNCOUNTED {
        "65535: count by walking".into()
    } else {
        counted(count.into(), "entry")
    }
}

/// Walks a blob past its faults, stopping only if the view fails. Gives the first fault.
macro_rules! walk_all {
    ($walk:path, $blob:expr, |$entry:ident: $type:ty| $leaves:expr) => {{
        let mut shown: Result<()> = Ok(());
        let mut walker = Tolerant::new(|$entry: $type| {
            if shown.is_ok() {
                shown = $leaves;
            }
        });
        $walk($blob, &mut walker)?;
        let first = walker.faults.into_iter().next();
        shown?;
        first
    }};
}

impl Tree<'_> {
    /// A blob that is the whole input.
    pub(super) fn bare(&mut self, kind: Kind, blob: &[u8], expander: &mut Expander) -> Result<()> {
        let cutter = &mut Cutter { rest: blob, offset: 0 };
        match (kind, kind.packing()) {
            (_, Some(packing)) => self.packed(packing, blob, 0),
            (Kind::Sds, _) => self.sds(&Sds::parse(blob)?, cutter),
            (Kind::Lzf, _) => {
                let (prefix, stream) = lzf::split_prefix(blob);
                self.cut(cutter, prefix, "size", Class::Length, || {
                    counted(stream.len() as u64, "byte")
                })?;
                self.tokens(cutter)?;
                Lzf::parse_within(blob, self.limits).map(drop)
            }
            _ => part::of_quicklist(blob, |part, span| self.part(part, span, expander)),
        }
    }

    /// The leaves of a blob at offset `base`. A fault's offset counts from the start of the blob.
    pub(super) fn packed(&mut self, packing: Packing, blob: &[u8], base: u64) -> Result<()> {
        let cutter = &mut Cutter { rest: blob, offset: base };
        let contents = self.contents.clone();
        let mut roles = Roles::new(&contents, blob);

        let fault = match packing {
            Packing::Ziplist => {
                if let Ok((_, header)) = ziplist::header(blob) {
                    self.cut(cutter, 4, "zlbytes", Class::Length, || {
                        counted(header.zlbytes.into(), "byte")
                    })?;
                    self.cut(cutter, 4, "zltail", Class::Link, || {
                        let last = Some(base + u64::from(header.zltail));
                        Meaning::link(format!("last entry at {}", header.zltail), last)
                    })?;
                    self.cut(cutter, 2, "zllen", Class::Length, || count(header.zllen))?;
                }

                walk_all!(ziplist::walk, blob, |entry: ziplist::Stored| {
                    let role = roles.next(entry.index, entry.value);
                    self.entry(entry.index, role, |tree| tree.ziplist_entry(cutter, entry))
                })
            }
            Packing::Listpack => {
                if let Ok((_, header)) = listpack::header(blob) {
                    self.cut(cutter, 4, "total_bytes", Class::Length, || {
                        counted(header.total_bytes.into(), "byte")
                    })?;
                    self.cut(cutter, 2, "count", Class::Length, || count(header.count))?;
                }

                walk_all!(listpack::walk, blob, |entry: listpack::Stored| {
                    let role = roles.next(entry.index, entry.value);
                    self.entry(entry.index, role, |tree| tree.listpack_entry(cutter, entry))
                })
            }
            Packing::Intset => {
                let header = intset::header(blob).map(|(_, header)| header).ok();
                if let Some(header) = header {
                    self.cut(cutter, 4, "width", Class::Encoding, || {
                        format!("{} bytes each", header.width)
                    })?;
                    self.cut(cutter, 4, "length", Class::Length, || {
                        counted(header.length.into(), "member")
                    })?;
                }

                let width = header.map_or(0, |header| header.width);
                walk_all!(intset::walk, blob, |entry: intset::Stored| {
                    let value = Value::Int(entry.value);
                    self.entry(entry.index, roles.next(entry.index, value), |tree| {
                        tree.cut(cutter, width, "", Class::Data, || value)
                    })
                })
            }
            Packing::Zipmap => {
                self.cut(cutter, 1, "zmlen", Class::Length, || blob[0].to_string())?;
                walk_all!(zipmap::walk, blob, |entry: zipmap::Stored| self.entry(
                    entry.index,
                    None,
                    |tree| tree.zipmap_entry(cutter, entry)
                ))
            }
        };

        match cutter.rest {
            [END] if packing != Packing::Intset => {
                self.cut(cutter, 1, "end", Class::Frame, String::new)?
            }
            rest => self.cut(cutter, rest.len(), "unparsed", Class::Unused, String::new)?,
        }
        fault.map_or(Ok(()), |fault| Err(fault.into()))
    }

    fn entry(
        &mut self,
        index: usize,
        role: Option<Role>,
        build: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.role = role;
        let built = self.inside(("entries", Some(index as u64)), build);
        self.role = None;
        built
    }

    fn ziplist_entry(&mut self, cutter: &mut Cutter, entry: ziplist::Stored) -> Result<()> {
        let link = short_length_size(entry.wide_prevlen);
        let header = entry.encoding.header_size();
        let before = cutter.offset.checked_sub(entry.prevlen as u64).filter(|_| entry.prevlen > 0);

        self.cut(cutter, link, "prevlen", Class::Link, || {
            Meaning::link(entry.prevlen.to_string(), before)
        })?;
        self.value(cutter, entry.encoding.name(), header, entry.size - link - header, entry.value)
    }

    fn listpack_entry(&mut self, cutter: &mut Cutter, entry: listpack::Stored) -> Result<()> {
        let header = entry.encoding.header_size();
        self.value(
            cutter,
            entry.encoding.name(),
            header,
            entry.content_size() - header,
            entry.value,
        )?;

        let stated = entry.stated_backlen();
        let start = cutter.offset.checked_sub(stated as u64);
        self.cut(cutter, entry.backlen.len(), "backlen", Class::Link, || {
            Meaning::link(stated.to_string(), start)
        })
    }

    fn value(
        &mut self,
        cutter: &mut Cutter,
        name: &str,
        header: usize,
        data: usize,
        value: Value,
    ) -> Result<()> {
        // Some encodings hold the value themselves.
        self.cut(cutter, header, "encoding", Class::Encoding, || match value {
            _ if data == 0 => Meaning { text: name.into(), ..value.into() },
            Value::Bytes(bytes) => {
                format!("{name}: {}", counted(bytes.len() as u64, "byte")).into()
            }
            Value::Int(_) => name.to_owned().into(),
        })?;
        self.cut(cutter, data, "data", Class::Data, || value)
    }

    fn zipmap_entry(&mut self, cutter: &mut Cutter, entry: zipmap::Stored) -> Result<()> {
        self.cut(
            cutter,
            short_length_size(entry.wide_field),
            "field_length",
            Class::Length,
            || entry.field.len().to_string(),
        )?;

        self.cut(cutter, entry.field.len(), "field", Class::Data, || Value::Bytes(entry.field))?;

        self.cut(
            cutter,
            short_length_size(entry.wide_value),
            "value_length",
            Class::Length,
            || entry.value.len().to_string(),
        )?;

        self.cut(cutter, 1, "free", Class::Length, || entry.free.len().to_string())?;
        self.cut(cutter, entry.value.len(), "value", Class::Data, || Value::Bytes(entry.value))?;
        self.cut(cutter, entry.free.len(), "free_bytes", Class::Unused, || Value::Bytes(entry.free))
    }

    fn sds(&mut self, string: &Sds, cutter: &mut Cutter) -> Result<()> {
        let header = string.header();
        let length = string.value().len();
        self.cut(cutter, header.width(), "len", Class::Length, || length.to_string())?;
        self.cut(cutter, header.width(), "alloc", Class::Length, || string.alloc().to_string())?;

        self.cut(cutter, 1, "flags", Class::Encoding, || match header {
            sds::Header::Sds5 => format!("sds5, with the length {length} in its top five bits"),
            _ => header.name().into(),
        })?;

        self.cut(cutter, length, "value", Class::Data, || Value::Bytes(string.value()))?;
        self.cut(cutter, 1, "terminator", Class::Frame, || "NUL".to_owned())?;
        self.cut(cutter, string.spare.len(), "spare", Class::Unused, || {
            "room to grow into".to_owned()
        })
    }

    /// The LZF stream that is the rest of `cutter`.
    pub(super) fn tokens(&mut self, cutter: &mut Cutter) -> Result<()> {
        let mut produced = 0;
        // Where the output of each recent token starts, and the token's own offset.
        let mut recent = VecDeque::new();

        for (index, (token, bytes)) in lzf::tokens(cutter.rest).enumerate() {
            let (class, length) = match token {
                Token::Literal(literal) => (Class::Data, literal.len()),
                Token::Reference { length, .. } => (Class::Link, length),
            };

            let offset = cutter.offset;
            let meaning = || match token {
                Token::Literal(literal) => Meaning::from(Value::Bytes(literal)),
                Token::Reference { distance, length } => {
                    let earlier =
                        recent.partition_point(|&(start, _)| start + distance <= produced);
                    let source = earlier.checked_sub(1).map(|last| recent[last].1);
                    Meaning::link(describe_reference(distance, length), source)
                }
            };
            self.inside(("lzf", Some(index as u64)), |tree| {
                tree.cut(cutter, bytes.len(), "", class, meaning)
            })?;

            recent.push_back((produced, offset));
            recent.drain(..recent.len().saturating_sub(LZF_WINDOW));
            produced += length;
        }
        self.cut(cutter, cutter.rest.len(), "unparsed", Class::Unused, String::new)
    }
}
