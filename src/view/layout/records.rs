//! The leaves of the records in a file or payload.

use super::leaf::{Class, Grain, Heading, Leaf, Step, View};
use super::roles::Contents;
use super::string::Inside;
use super::tree::{Cutter, Tree};
use crate::base::error::Result;
use crate::base::text::{counted, preview};
use crate::blob::string::Expander;
use crate::keys::{Current, Source};
use crate::module::DataType;
use crate::rdb::opcode::{EOF, Op, Opcode};
use crate::rdb::part::{Part, PartSink, Span};
use crate::rdb::primitive::{ModuleId, Primitive, array_float};
use crate::rdb::read::records::Record;
use crate::rdb::write::file::FileWriter;
use crate::view::date::{date, expiry};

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
    fn grain(&self) -> Grain {
        Grain::Whole
    }

    fn leaf(&mut self, leaf: &Leaf) -> Result<()> {
        self.0.push((
            leaf.path.to_vec(),
            leaf.offset,
            leaf.bytes.to_vec(),
            leaf.class,
            leaf.describe(200),
        ));
        Ok(())
    }
}

/// Gives the parts of a value to a tree, until its view has seen enough.
struct ValueParts<'v, 't> {
    tree: &'v mut Tree<'t>,
    expander: &'v mut Expander,
}

impl PartSink for ValueParts<'_, '_> {
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<()> {
        // A string that cannot be expanded is reported where it is shown.
        let _ = self.tree.module.part(part, span, &mut ());
        self.tree.part(part, span, self.expander)
    }

    fn is_finished(&self) -> bool {
        self.tree.view.is_finished()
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
                    Tree::new(&mut waiting, self.limits).inside((opcode.name, None), |aside| {
                        aside.opcode(current, opcode, expander)
                    })?;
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
                meaning: &meaning.into(),
                role: None,
                expanded_from: None,
                item: None,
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
                self.cut(cutter, magic.len(), "magic", Class::Frame, || magic.to_owned())?;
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
            || format!("{}: {}", opcode.byte, opcode.name),
        )?;
        current.each_part(|part, span| {
            let _ = self.module.aux_part(part, span);
            self.part(part, span, expander)
        })
    }

    fn key(&mut self, current: &mut Current, expander: &mut Expander) -> Result<()> {
        let key = current.key();
        self.contents = Contents::of(key.value_type, current.context());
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
                tree.string(cutter, key.stored_name(), Inside::Text, expander)
            })?;
        }
        current.parts(&mut ValueParts { tree: self, expander })
    }

    pub(super) fn part(&mut self, part: Part, span: Span, expander: &mut Expander) -> Result<()> {
        self.view.part(part, span)?;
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

        if let Part::Item { tag, value } = part
            && self.module.last_item().is_some()
        {
            return self.named_item(cutter, tag, value, expander);
        }

        // The names of a template are in a blob of their own, before that of the values.
        let of_key = match part {
            Part::Names(_) => Some(std::mem::replace(&mut self.contents, Contents::FIELD_NAMES)),
            Part::StreamNode { master_id, .. } => {
                self.contents = Contents::StreamNode(master_id);
                None
            }
            _ => None,
        };
        let text = if matches!(part, Part::String(_)) { Inside::Value } else { Inside::Text };

        let shown = part.primitives(|name, primitive| match primitive {
            Primitive::Str(string) => {
                self.inside((name, None), |tree| tree.string(cutter, string, text, expander))
            }
            Primitive::Blob(packing, string) => self.inside((name, None), |tree| {
                tree.string(cutter, string, Inside::Packed(packing), expander)
            }),
            Primitive::Derived(_) => {
                self.cut(cutter, primitive.size(), name, Class::Length, || meaning(name, primitive))
            }
            Primitive::Tag(..) => self
                .cut(cutter, primitive.size(), name, Class::Encoding, || meaning(name, primitive)),
            _ => self.cut(cutter, primitive.size(), name, Class::Data, || meaning(name, primitive)),
        });

        if let Some(contents) = of_key {
            self.contents = contents;
        }
        shown
    }
}

pub(super) fn meaning(name: &str, primitive: Primitive) -> String {
    match primitive {
        Primitive::Len(len) | Primitive::Derived(len) => len.value.to_string(),
        Primitive::Signed(len) => (len.value as i64).to_string(),
        Primitive::Tag(len, tag) => format!("{}: {tag}", len.value),
        Primitive::Module(id) => {
            let id = ModuleId(id.value);
            let known = DataType::of_value(id).or(DataType::of_aux(id));
            let noun = known.map_or(String::new(), |known| format!(": {}", known.noun));
            format!("{}, version {}{noun}", id.name(), id.version())
        }
        Primitive::Byte(number) => number.to_string(),
        Primitive::Word(seconds) if name == "at_seconds" => date(i64::from(seconds as i32) * 1000),
        Primitive::Word(number) => number.to_string(),
        Primitive::Long(-1) if name != "delivered_ms" => "never".into(),
        Primitive::Long(ms) if name == "at_ms" => expiry(ms),
        Primitive::Long(ms) => date(ms),
        Primitive::Float(number) => format!("{number:?}"),
        Primitive::Score(score) => {
            score.value().map_or("not a number".into(), |score| format!("{score:?}"))
        }
        Primitive::ArrayInt(number) => number.to_string(),
        Primitive::ArrayFloat(number) => array_float(number),
        Primitive::Expiry(stored) => stored.at_ms.map_or("never".into(), expiry),
        Primitive::Id(id) | Primitive::MasterId(id, _) => id.to_string(),
        Primitive::Id2(id) => id.id().to_string(),
        Primitive::Bytes(bytes) => preview(bytes, 200),
        Primitive::Str(string) | Primitive::Blob(_, string) => counted(string.len(), "byte"),
    }
}
