//! The leaves of the records in a file or payload.

use super::leaf::{Class, Heading, Leaf, Step, View};
use super::tree::{Cutter, Tree};
use crate::base::error::Result;
use crate::base::fault::Origin;
use crate::base::text::{counted, preview};
use crate::blob::Packing;
use crate::blob::string::{Expander, Str};
use crate::keys::{Current, Source};
use crate::rdb::opcode::{EOF, Op, Opcode};
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::{ModuleId, Primitive, array_float};
use crate::rdb::read::records::Record;
use crate::rdb::write::file::FileWriter;
use crate::view::date::date;

/// The leaves of the opcodes in front of a key, kept until it is known whose they are.
#[derive(Default)]
struct Waiting(Vec<OwnedLeaf>);

/// Its path, offset, bytes, class and meaning.
type OwnedLeaf = (Vec<Step>, u64, Vec<u8>, Class, String);

impl Waiting {
    /// Past this many, they are shown as a record of their own.
    const MOST: usize = 10_000;

    /// Aux fields may stand between an expiry and its key.
    fn takes(&self, op: Op) -> bool {
        self.0.len() < Self::MOST && (op.is_key_prefix() || (op == Op::Aux && !self.0.is_empty()))
    }
}

impl View for Waiting {
    fn joins_strings(&self) -> bool {
        true
    }

    fn leaf(&mut self, leaf: &Leaf) -> Result<()> {
        self.0.push((
            leaf.path.to_vec(),
            leaf.offset,
            leaf.bytes.to_vec(),
            leaf.class,
            leaf.meaning.into(),
        ));
        Ok(())
    }
}

impl Tree<'_> {
    pub(super) fn records(&mut self, source: &mut Source, expander: &mut Expander) -> Result<()> {
        let mut waiting = Waiting::default();
        let mut shows_all = true;

        let read = source.rest().each_record(|record, current| {
            shows_all = current.selection().is_everything();
            match record {
                Record::Op(opcode) if waiting.takes(opcode.op) => {
                    let path = vec![(opcode.name, None)];
                    let mut aside =
                        Tree { view: &mut waiting, path, is_inner: false, limits: self.limits };
                    aside.opcode(current, opcode, expander)?;
                }
                Record::Key if current.is_selected() => {
                    let key = current.key();
                    self.view.record(&Heading {
                        name: "key",
                        offset: key.offset(),
                        key: Some(key),
                    })?;
                    self.release(&mut waiting)?;
                    self.key(current, expander)?;
                }
                _ if shows_all => {
                    self.release_keyless(&mut waiting)?;
                    self.other(current, record, expander)?;
                }
                _ => waiting.0.clear(),
            }

            if self.view.is_finished() {
                current.stop();
            }
            Ok(())
        });

        // The opcodes just before a fault are shown too.
        if shows_all {
            self.release_keyless(&mut waiting)?;
        }
        read
    }

    fn release_keyless(&mut self, waiting: &mut Waiting) -> Result<()> {
        if let Some(&(_, offset, ..)) = waiting.0.first() {
            self.view.record(&Heading { name: "opcodes with no key", offset, key: None })?;
        }
        self.release(waiting)
    }

    fn release(&mut self, waiting: &mut Waiting) -> Result<()> {
        for (path, offset, bytes, class, meaning) in waiting.0.drain(..) {
            let leaf = Leaf {
                path: &path,
                offset,
                bytes: &bytes,
                class,
                meaning: &meaning,
                is_inner: false,
            };

            if self.view.wants(leaf.range()) {
                self.view.leaf(&leaf)?;
            }
        }
        Ok(())
    }

    fn other(
        &mut self,
        current: &mut Current,
        record: Record,
        expander: &mut Expander,
    ) -> Result<()> {
        let context = current.context();
        let offset = current.start();

        let name = match record {
            Record::Op(opcode) => opcode.name,
            Record::Header => "header",
            Record::Tail => "tail",
            _ => "end",
        };

        self.view.record(&Heading { name, offset, key: None })?;
        let mut file = FileWriter::new(Vec::new());

        match record {
            Record::Op(opcode) => return self.opcode(current, opcode, expander),
            Record::Header => {
                file.magic(context.dialect, context.version);
                let cutter = &mut Cutter { rest: &file.buffer, offset };
                let magic = context.dialect.magic();
                self.cut(cutter, magic.len(), "magic", Class::Frame, || magic.into())?;
                self.cut(cutter, usize::MAX, "version", Class::Encoding, || {
                    context.version.to_string()
                })?;
            }
            Record::End => {
                let trailer = current.trailer();
                let version = context.version.to_le_bytes();
                let (bytes, name) = if context.is_payload() {
                    (&version[..], "version")
                } else {
                    (&[EOF][..], "end")
                };

                let meaning = || {
                    if context.is_payload() {
                        format!("RDB version {}", context.version)
                    } else {
                        String::new()
                    }
                };

                self.cut(&mut Cutter { rest: bytes, offset }, 2, name, Class::Frame, meaning)?;
                if let Some(checksum) = trailer.checksum {
                    let cutter = &mut Cutter {
                        rest: &checksum.to_le_bytes(),
                        offset: offset + bytes.len() as u64,
                    };
                    self.cut(cutter, 8, "checksum", Class::Frame, || trailer.describe())?;
                }
            }
            _ => {}
        }
        current.each_part(|part, span| self.part(part, span, expander))
    }

    fn opcode(
        &mut self,
        current: &mut Current,
        opcode: &Opcode,
        expander: &mut Expander,
    ) -> Result<()> {
        self.cut(
            &mut Cutter { rest: &[opcode.byte], offset: current.start() },
            1,
            "opcode",
            Class::Frame,
            || opcode.byte.to_string(),
        )?;
        current.each_part(|part, span| self.part(part, span, expander))
    }

    fn key(&mut self, current: &mut Current, expander: &mut Expander) -> Result<()> {
        let key = current.key();
        let mut head = vec![key.value_type.byte];
        if !current.context().is_payload() {
            key.stored_name().write(&mut head);
        }

        let cutter = &mut Cutter { rest: &head, offset: key.offset };
        self.cut(cutter, 1, "type", Class::Frame, || {
            format!("{}: {} as {}", head[0], key.data_type().name(), key.encoding)
        })?;

        if !cutter.rest.is_empty() {
            self.inside(("key", None), |tree| {
                tree.string(cutter, key.stored_name(), None, expander)
            })?;
        }
        current.each_part(|part, span| self.part(part, span, expander))
    }

    pub(super) fn part(&mut self, part: Part, span: Span, expander: &mut Expander) -> Result<()> {
        let cutter = &mut Cutter { rest: span.bytes, offset: span.offset };
        match part {
            Part::Begin(section, count) => {
                self.path.push((section.name(), None));
                return self.cut(cutter, usize::MAX, "count", Class::Length, || {
                    count.map_or(0, |count| count.value).to_string()
                });
            }
            Part::End(..) => {
                self.path.last_mut().into_iter().for_each(|(_, row)| *row = None);
                let shown = self.cut(cutter, usize::MAX, "end", Class::Frame, String::new);
                self.path.pop();
                return shown;
            }
            Part::Field(..) => {}
            _ => self
                .path
                .last_mut()
                .into_iter()
                .for_each(|(_, row)| *row = Some(row.map_or(0, |row| row + 1))),
        }

        if !self.view.wants(span.offset..span.end()) {
            return Ok(());
        }

        part.primitives(|name, primitive| match primitive {
            Primitive::Str(string) => {
                self.inside((name, None), |tree| tree.string(cutter, string, None, expander))
            }
            Primitive::Blob(packing, string) => self
                .inside((name, None), |tree| tree.string(cutter, string, Some(packing), expander)),
            Primitive::Derived(_) => {
                self.cut(cutter, primitive.size(), name, Class::Length, || meaning(name, primitive))
            }
            Primitive::Tag(..) => self
                .cut(cutter, primitive.size(), name, Class::Encoding, || meaning(name, primitive)),
            _ => self.cut(cutter, primitive.size(), name, Class::Data, || meaning(name, primitive)),
        })
    }

    fn string(
        &mut self,
        outer: &mut Cutter,
        string: Str,
        packing: Option<Packing>,
        expander: &mut Expander,
    ) -> Result<()> {
        let offset = outer.offset;
        let size = string.size();
        let cutter = &mut Cutter { rest: &outer.rest[..size], offset };
        outer.rest = &outer.rest[size..];
        outer.offset = offset + size as u64;

        let form = match string {
            Str::Raw { width, bytes } => {
                format!("{}: {}", width.name(), counted(bytes.len() as u64, "byte"))
            }
            Str::Int { size, .. } => format!("int{}", 8 * size),
            Str::Lzf { length, stream, .. } => format!("LZF: {} bytes in {}", length, stream.len()),
        };

        let text = expander.bytes(string, offset);
        let origin = string.origin(offset);
        let show = |text: &[u8]| preview(text, 200);

        if self.view.joins_strings() && (packing.is_none() || string.is_compressed()) {
            let shown = text.as_ref().ok().filter(|_| packing.is_none());
            self.cut(cutter, size, "", Class::Data, || {
                shown.map_or(form.clone(), |text| format!("{form}, {}", show(text)))
            })?;
        } else {
            self.cut(cutter, string.header_size(), "length", Class::Length, || form)?;
            if string.is_compressed() {
                self.tokens(cutter)?;
            }
        }

        let text = text?;
        let Some(packing) = packing else {
            return self.cut(cutter, usize::MAX, "", Class::Data, || show(text));
        };

        if self.view.blob(packing, text, origin)? {
            return Ok(());
        }

        let base = if let Origin::Plain(base) = origin { base } else { 0 };
        self.is_inner = string.is_compressed();
        let shown = self.packed(packing, text, base);
        self.is_inner = false;
        shown.map_err(|error| error.placed(text, origin))
    }
}

fn meaning(name: &str, primitive: Primitive) -> String {
    match primitive {
        Primitive::Len(len) | Primitive::Derived(len) => len.value.to_string(),
        Primitive::Signed(len) => (len.value as i64).to_string(),
        Primitive::Tag(len, tag) => format!("{}: {tag}", len.value),
        Primitive::Module(id) => {
            format!("{}, version {}", ModuleId(id.value).name(), ModuleId(id.value).version())
        }
        Primitive::Byte(number) => number.to_string(),
        Primitive::Word(seconds) if name == "at_seconds" => date(i64::from(seconds) * 1000),
        Primitive::Word(number) => number.to_string(),
        Primitive::Long(ms) => date(ms),
        Primitive::Float(number) => format!("{number:?}"),
        Primitive::Score(score) => {
            score.value().map_or("not a number".into(), |score| format!("{score:?}"))
        }
        Primitive::ArrayInt(number) => number.to_string(),
        Primitive::ArrayFloat(number) => array_float(number),
        Primitive::Expiry(expiry) => expiry.at_ms.map_or("never".into(), date),
        Primitive::Id(id) | Primitive::MasterId(id, _) => id.to_string(),
        Primitive::Id2(id) => id.id().to_string(),
        Primitive::Bytes(bytes) => preview(bytes, 200),
        Primitive::Str(string) | Primitive::Blob(_, string) => counted(string.len(), "byte"),
    }
}
