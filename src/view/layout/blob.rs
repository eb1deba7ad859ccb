//! The leaves of each blob.

use super::leaf::Class;
use super::tree::{Cutter, Tree};
use crate::base::error::Result;
use crate::base::text::{counted, preview};
use crate::blob::lzf::{self, Token};
use crate::blob::parse::short_length_size;
use crate::blob::string::Expander;
use crate::blob::{
    END, Lzf, Packing, Sds, Tolerant, UNCOUNTED, Value, intset, listpack, sds, ziplist, zipmap,
};
use crate::input::Kind;
use crate::rdb::part;

const PREVIEW: usize = 60;

fn count(count: u16) -> String {
    if count == UNCOUNTED {
        "65535: count by walking".into()
    } else {
        counted(count.into(), "entry")
    }
}

/// What an entry's encoding field says. Some encodings hold the value themselves.
fn encoding(name: &str, value: Value, has_data: bool) -> String {
    match value {
        Value::Bytes(bytes) => format!("{name}: {}", counted(bytes.len() as u64, "byte")),
        Value::Int(_) if has_data => name.into(),
        Value::Int(number) => format!("{name}: {number}"),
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
        let fault = match packing {
            Packing::Ziplist => {
                if let Ok((_, header)) = ziplist::header(blob) {
                    self.cut(cutter, 4, "zlbytes", Class::Length, || {
                        counted(header.zlbytes.into(), "byte")
                    })?;
                    self.cut(cutter, 4, "zltail", Class::Link, || {
                        format!("last entry at {}", header.zltail)
                    })?;
                    self.cut(cutter, 2, "zllen", Class::Length, || count(header.zllen))?;
                }

                walk_all!(ziplist::walk, blob, |entry: ziplist::Stored| self.entry(
                    entry.index,
                    |tree| {
                        let link = short_length_size(entry.wide_prevlen);
                        let header = entry.encoding.header_size();
                        tree.cut(cutter, link, "prevlen", Class::Link, || {
                            entry.prevlen.to_string()
                        })?;

                        tree.value(
                            cutter,
                            entry.encoding.name(),
                            header,
                            entry.size - link - header,
                            entry.value,
                        )
                    }
                ))
            }
            Packing::Listpack => {
                if let Ok((_, header)) = listpack::header(blob) {
                    self.cut(cutter, 4, "total_bytes", Class::Length, || {
                        counted(header.total_bytes.into(), "byte")
                    })?;
                    self.cut(cutter, 2, "count", Class::Length, || count(header.count))?;
                }

                walk_all!(listpack::walk, blob, |entry: listpack::Stored| self.entry(
                    entry.index,
                    |tree| {
                        let header = entry.encoding.header_size();
                        tree.value(
                            cutter,
                            entry.encoding.name(),
                            header,
                            entry.content_size() - header,
                            entry.value,
                        )?;

                        tree.cut(cutter, entry.backlen.len(), "backlen", Class::Link, || {
                            entry.content_size().to_string()
                        })
                    }
                ))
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
                    self.entry(entry.index, |tree| {
                        tree.cut(cutter, width, "", Class::Data, || entry.value.to_string())
                    })
                })
            }
            Packing::Zipmap => {
                self.cut(cutter, 1, "zmlen", Class::Length, || blob[0].to_string())?;
                walk_all!(zipmap::walk, blob, |entry: zipmap::Stored| self
                    .entry(entry.index, |tree| tree.zipmap_entry(cutter, entry)))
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

    fn entry(&mut self, index: usize, build: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        self.inside(("entries", Some(index as u64)), build)
    }

    fn value(
        &mut self,
        cutter: &mut Cutter,
        name: &str,
        header: usize,
        data: usize,
        value: Value,
    ) -> Result<()> {
        self.cut(cutter, header, "encoding", Class::Encoding, || encoding(name, value, data > 0))?;
        self.cut(cutter, data, "data", Class::Data, || value.preview(PREVIEW))
    }

    fn zipmap_entry(&mut self, cutter: &mut Cutter, entry: zipmap::Stored) -> Result<()> {
        self.cut(
            cutter,
            short_length_size(entry.wide_field),
            "field_length",
            Class::Length,
            || entry.field.len().to_string(),
        )?;

        self.cut(cutter, entry.field.len(), "field", Class::Data, || {
            preview(entry.field, PREVIEW)
        })?;

        self.cut(
            cutter,
            short_length_size(entry.wide_value),
            "value_length",
            Class::Length,
            || entry.value.len().to_string(),
        )?;

        self.cut(cutter, 1, "free", Class::Length, || entry.free.len().to_string())?;
        self.cut(cutter, entry.value.len(), "value", Class::Data, || {
            preview(entry.value, PREVIEW)
        })?;
        self.cut(cutter, entry.free.len(), "free_bytes", Class::Unused, || {
            preview(entry.free, PREVIEW)
        })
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

        self.cut(cutter, length, "value", Class::Data, || preview(string.value(), PREVIEW))?;
        self.cut(cutter, 1, "terminator", Class::Frame, || "NUL".into())?;
        self.cut(cutter, string.spare.len(), "spare", Class::Unused, || "room to grow into".into())
    }

    /// The LZF stream that is the rest of `cutter`.
    pub(super) fn tokens(&mut self, cutter: &mut Cutter) -> Result<()> {
        let mut produced = 0;
        for (index, (token, bytes)) in lzf::tokens(cutter.rest).enumerate() {
            let (class, length) = match token {
                Token::Literal(literal) => (Class::Data, literal.len()),
                Token::Reference { length, .. } => (Class::Link, length),
            };

            self.inside(("lzf", Some(index as u64)), |tree| {
                tree.cut(cutter, bytes.len(), "", class, || match token {
                    Token::Literal(literal) => {
                        format!("to {produced}: literal {}", preview(literal, PREVIEW))
                    }
                    Token::Reference { distance, length } => {
                        format!("to {produced}: copy {length} from {distance} back")
                    }
                })
            })?;
            produced += length;
        }
        self.cut(cutter, cutter.rest.len(), "unparsed", Class::Unused, String::new)
    }
}
