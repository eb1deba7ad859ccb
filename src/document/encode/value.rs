//! Writes the content of one record from its JSON fields, by following its steps in the grammar.

use super::primitives::{FieldEncoder, exact_double};
use super::value_type::plain_rows;
use crate::base::error::Result;
use crate::base::json::fields::Fields;
use crate::base::json::node::Node;
use crate::blob::quicklist::{Generation, PACKED, PLAIN};
use crate::blob::{Packing, Value};
use crate::rdb::grammar::{DRAGONFLY_EPOCH, ExpiryForm, FieldKind, PartKind, Step, StreamRevision};
use crate::rdb::part::{ITEM_TAGS, SHORT_STRING, SLOT_TAGS, Section};
use crate::rdb::primitive::{ModuleId, Primitive, array_float};
use crate::rdb::read::resp;
use crate::rdb::read::stream_state::DEFAULT_IDEMPOTENCY;
use crate::rdb::template_map::TemplateMap;

pub struct StepEncoder<'e, 'w> {
    out: &'e mut FieldEncoder<'w>,
    templates: &'e TemplateMap,
    /// How many rows the last step with a count announced.
    row_count: u64,
    /// The time that the expiries of elements count from.
    base_ms: i64,
}

/// The members that a row may give as a bare value, or as an array in this order.
fn shorthand(row: &[Step]) -> &'static [&'static str] {
    match row {
        [Step::Part(PartKind::Member(_))] => &["value"],
        [Step::Part(PartKind::Pair(_))] => &["field", "value"],
        [Step::Part(PartKind::Scored { .. })] => &["member", "score"],
        [Step::Part(PartKind::Slot)] => &["index", "value"],
        [Step::Part(PartKind::Name(_))] => &["name"],
        [Step::Part(PartKind::Id)] => &["id"],
        [Step::Part(PartKind::Message)] => &["name", "id"],
        [Step::Part(PartKind::Range)] => &["first", "last"],
        _ => &[],
    }
}

fn entries<'a>(fields: &Fields<'a>) -> Result<Node<'a>> {
    plain_rows(fields).ok_or_else(|| fields.node.missing("entries"))
}

impl<'e, 'w> StepEncoder<'e, 'w> {
    pub fn new(out: &'e mut FieldEncoder<'w>, templates: &'e TemplateMap) -> Self {
        Self { out, templates, row_count: 0, base_ms: 0 }
    }

    #[inline]
    pub fn follow(&mut self, fields: &Fields, steps: &[Step]) -> Result<()> {
        steps.iter().try_for_each(|&step| self.step(fields, step))
    }

    fn step(&mut self, fields: &Fields, step: Step) -> Result<()> {
        match step {
            Step::Part(kind) => self.part(fields, kind),
            Step::Field(name, kind) => self.field(fields, name, kind),
            Step::List(section, row) => self.list(fields, section, row),
            Step::Rows(_, row) => {
                let rows = entries(fields)?;
                if rows.len()? != self.row_count {
                    let expected = self.row_count;
                    return Err(rows.error(format!(
                        "the template has {expected} fields, so there must be as many values"
                    )));
                }
                self.rows(rows, shorthand(row), |encoder, fields| encoder.follow(fields, row))
            }
            Step::Choice { flag, set, clear } => {
                let is_set = fields.get(flag.trim_start_matches("has_")).is_some();
                self.out.derived(fields, flag, is_set.into())?;
                self.follow(fields, if is_set { set } else { clear })
            }
            Step::IfBit { field, bit, steps } => match fields.integer_or(field, 0u64)? & bit {
                0 => Ok(()),
                _ => self.follow(fields, steps),
            },
            Step::SlotCount => {
                self.row_count = entries(fields)?.len()?;
                self.out.derived(fields, "count", self.row_count)
            }
            Step::ExpiryBase => self.expiry_base(fields),
            Step::ModuleItems => {
                if let Some(items) = fields.get("items") {
                    self.rows(items, &["tag", "value"], Self::module_item)?;
                }
                self.out.derived(fields, "items", 0)
            }
        }
    }

    fn field(&mut self, fields: &Fields, name: &str, kind: FieldKind) -> Result<()> {
        match kind {
            FieldKind::Len => self.out.len(fields, name)?,
            FieldKind::Counter => self.out.len_or(fields, name, 0)?,
            FieldKind::Str => self.out.string(fields, name)?,
            FieldKind::Byte => self.out.put(Primitive::Byte(fields.require(name)?.integer()?)),
            FieldKind::Word => self.out.put(Primitive::Word(fields.require(name)?.integer()?)),
            FieldKind::Long => self.out.long(fields, name)?,
        }
        Ok(())
    }

    fn list(&mut self, fields: &Fields, section: Section, row: &[Step]) -> Result<()> {
        // `export` writes a hash as one object.
        if row == [Step::Part(PartKind::Pair(ExpiryForm::Never))]
            && let Some(object) =
                fields.get("value").filter(|value| value.members().next().is_some())
        {
            self.out.derived(fields, "entries", object.members().count() as u64)?;
            return object.members().try_for_each(|(field, value)| {
                self.out.stored(field, None)?;
                self.out.stored(&value.bytes()?, None)
            });
        }

        // The rows that make up a collection are required. Any other list may be left out if empty.
        let rows = match (section, row) {
            (Section::Entries, _) => Some(entries(fields)?),
            (_, [Step::Part(PartKind::Node(_))]) => Some(fields.require("nodes")?),
            _ => fields.get(section.name()),
        };
        self.row_count = rows.map_or(Ok(0), Node::len)?;
        self.out.derived(fields, section.name(), self.row_count)?;

        let Some(rows) = rows else { return Ok(()) };
        self.rows(rows, shorthand(row), |encoder, fields| encoder.follow(fields, row))
    }

    #[inline(always)]
    fn rows(
        &mut self,
        rows: Node,
        shorthand: &'static [&'static str],
        mut write: impl FnMut(&mut Self, &Fields) -> Result<()>,
    ) -> Result<()> {
        rows.each(|node| {
            let fields = Fields::row(node, shorthand)?;
            write(self, &fields)?;
            fields.finish(&["offset", "size"])?;
            Ok(self.out.file.spill()?)
        })
    }

    fn part(&mut self, fields: &Fields, kind: PartKind) -> Result<()> {
        let out = &mut *self.out;
        match kind {
            PartKind::String => out.string(fields, "value"),
            PartKind::Blob(packing) => out.blob(fields, "value", packing),
            PartKind::Member(form) => self.element(fields, form, &["value"]),
            PartKind::Pair(form) => self.element(fields, form, &["field", "value"]),
            PartKind::Scored { text } => {
                out.string(fields, "member")?;
                out.score(fields, "score", text)
            }
            PartKind::Node(generation) => self.node(fields, generation),
            PartKind::StreamNode => {
                out.derived(fields, "master_id", 16)?;
                out.id(fields, "master_id")?;
                out.blob(fields, "value", Packing::Listpack)
            }
            PartKind::StreamInfo(revision) => {
                out.len(fields, "length")?;
                out.id2(fields, "last_id")?;
                if revision >= StreamRevision::History {
                    out.id2(fields, "first_id")?;
                    out.id2(fields, "max_deleted_id")?;
                    out.len(fields, "entries_added")?;
                }
                Ok(())
            }
            PartKind::Group(revision) => {
                out.string(fields, "name")?;
                out.id2(fields, "last_id")?;
                if revision >= StreamRevision::History {
                    let entries_read = fields.integer_or("entries_read", -1i64)?;
                    out.derived(fields, "entries_read", entries_read as u64)?;
                }
                Ok(())
            }
            PartKind::Pending => {
                out.id(fields, "id")?;
                out.long(fields, "delivered_ms")?;
                out.len(fields, "deliveries")
            }
            PartKind::Consumer(revision) => {
                out.string(fields, "name")?;
                out.long(fields, "seen_ms")?;
                if revision >= StreamRevision::ActiveTime {
                    out.long(fields, "active_ms")?;
                }
                Ok(())
            }
            PartKind::Id => out.id(fields, "id"),
            PartKind::Idempotency => {
                out.len_or(fields, "idempotency_seconds", DEFAULT_IDEMPOTENCY.0)?;
                out.len_or(fields, "idempotency_size", DEFAULT_IDEMPOTENCY.1)
            }
            PartKind::Name(_) => out.string(fields, "name"),
            PartKind::Names => {
                out.blob(fields, "names", Packing::Listpack)?;
                self.row_count = Fields::of(fields.require("names")?)?.require("entries")?.len()?;
                Ok(())
            }
            PartKind::Message => {
                out.string(fields, "name")?;
                out.id2(fields, "id")
            }
            PartKind::Template => {
                out.len(fields, "template")?;
                let id = fields.require("template")?;
                let size = self.templates.get(id.integer()?).map(|names| names.len() as u64);
                self.row_count =
                    size.ok_or_else(|| id.expected("the ID of an earlier template record"))?;
                Ok(())
            }
            PartKind::Cursor => out.len(fields, "cursor"),
            PartKind::Slot => self.slot(fields),
            PartKind::Module => {
                let name = fields.require("module")?;
                let id = ModuleId::new(&name.bytes()?, fields.integer_or("module_version", 0)?);
                let rule = "nine of A-Z, a-z, 0-9, - and _, with a module_version below 1024";
                out.derived(fields, "module", id.ok_or_else(|| name.expected(rule))?.0)
            }
            PartKind::Class => self.field(fields, "class", FieldKind::Word),
            PartKind::Range => {
                out.len(fields, "first")?;
                out.len(fields, "last")
            }
            PartKind::Command => {
                let node = fields.require("resp")?;
                let command = node.bytes()?;
                if !matches!(resp::command(&command), Ok(([], _))) {
                    return Err(node.expected("one command in RESP"));
                }
                out.put(Primitive::Bytes(&command));
                Ok(())
            }
        }
    }

    /// Writes the strings in `names`, with the element's expiry before or after them.
    #[inline(always)]
    fn element(&mut self, row: &Fields, form: ExpiryForm, names: &[&str]) -> Result<()> {
        let expiry = if form == ExpiryForm::Never { None } else { row.get("expires_at_ms") };
        let at_ms = expiry.map(Node::integer::<i64>).transpose()?;

        if matches!(form, ExpiryForm::Absolute | ExpiryForm::Offset) {
            let base_ms = if form == ExpiryForm::Offset { self.base_ms } else { 1 };
            let offset = at_ms.map_or(0, |at_ms| i128::from(at_ms) - i128::from(base_ms) + 1);
            let offset =
                offset.try_into().map_err(|_| expiry.unwrap_or(row.node).expected("a time"))?;
            self.out.derived(row, "expires_at_ms", offset)?;
        }

        names.iter().try_for_each(|name| self.out.string(row, name))?;

        match form {
            ExpiryForm::Millis => self.out.put(Primitive::Long(at_ms.unwrap_or(-1))),
            ExpiryForm::Seconds => {
                let seconds = at_ms.map_or(-1, |at_ms| at_ms.div_euclid(1000) - DRAGONFLY_EPOCH);
                self.out.stored(seconds.to_string().as_bytes(), row.form("expires_at_ms"))?;
            }
            ExpiryForm::Never | ExpiryForm::Absolute | ExpiryForm::Offset => {}
        }
        Ok(())
    }

    /// The base in the document is kept while no element expires before it.
    fn expiry_base(&mut self, fields: &Fields) -> Result<()> {
        let mut base_ms = fields.get("base_ms").map(Node::integer::<i64>).transpose()?;
        entries(fields)?.each(|row| {
            if let Some(at_ms) = row.member("expires_at_ms").filter(|at_ms| !at_ms.is_null()) {
                base_ms = base_ms.into_iter().chain([at_ms.integer()?]).min();
            }
            Ok(())
        })?;

        self.base_ms = base_ms.unwrap_or(0);
        self.out.put(Primitive::Long(self.base_ms));
        Ok(())
    }

    /// The container follows from the value: a blob's document is packed, and bytes are plain.
    fn node(&mut self, node: &Fields, generation: Generation) -> Result<()> {
        if let Some(container) = node.get("container") {
            container.choice(["packed", "plain"], |name| name)?;
        }

        if generation == Generation::Listpack {
            let is_plain = !node.require("value")?.is_object();
            self.out.derived(node, "container", if is_plain { PLAIN } else { PACKED })?;
            if is_plain {
                return self.out.string(node, "value");
            }
        }
        self.out.blob(node, "value", generation.packing())
    }

    /// The tag is a choice: a number keeps its tag only while its text is how that number prints.
    fn slot(&mut self, slot: &Fields) -> Result<()> {
        self.out.len(slot, "index")?;

        let text = slot.require("value")?.bytes()?;
        let float = std::str::from_utf8(&text).ok().and_then(|text| text.parse().ok());
        let float = float.filter(|&number| array_float(number).as_bytes() == &*text);
        let stated = slot.get("tag").map(|name| name.choice(SLOT_TAGS, |name| name)).transpose()?;

        let (tag, number) = match (stated, Value::Bytes(&text).as_int(), float) {
            (Some("int"), Some(number), _) => (1, Primitive::ArrayInt(number)),
            (Some("float"), _, Some(number)) => {
                (2, Primitive::ArrayFloat(exact_double(slot, "value", number)))
            }
            _ => {
                let is_short = stated != Some("string") && text.len() <= SHORT_STRING;
                self.out.derived(slot, "tag", if is_short { 3 } else { 0 })?;
                return self.out.stored(&text, slot.form("value"));
            }
        };
        self.out.derived(slot, "tag", tag)?;
        self.out.put(number);
        Ok(())
    }

    fn module_item(&mut self, item: &Fields) -> Result<()> {
        let tag = item.require("tag")?.choice(0..ITEM_TAGS.len(), |tag| ITEM_TAGS[tag])?;
        let value = item.require("value")?;
        self.out.derived(item, "tag", tag as u64 + 1)?;

        match ITEM_TAGS[tag] {
            "int" => self.out.derived(item, "value", value.integer::<i64>()? as u64),
            "uint" => self.out.len(item, "value"),
            "float" => self.out.float(item, "value"),
            "double" => self.out.score(item, "value", false),
            _ => self.out.string(item, "value"),
        }
    }
}
