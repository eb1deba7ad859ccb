//! From the keyspace to a key's object, and on to the structures of its value.

use super::block::Block;
use super::drawing::{Arrangement, Diagram, Drawing, Pointer};
use super::strings::{self, Text};
use crate::base::error::Result;
use crate::base::text::{counted, grouped, key_in};
use crate::blob::Value;
use crate::keys::lookup::Found;
use crate::rdb::Key;
use crate::rdb::element::Element;
use crate::tools::memory::c_struct::Holds;
use crate::tools::memory::design::KeyHome;
use crate::tools::memory::encoding::{EXPIRY, Encoding, key_room};
use crate::tools::memory::explain::{Explanation, measured};
use crate::tools::memory::layouts;
use crate::tools::memory::model::{Choices, DICT_ENTRY, POINTER, caveat};

/// The columns of the first panel.
const ENTRIES: usize = 0;
const OBJECT: usize = 1;
pub const VALUE: usize = 2;

/// `name` stands in for the name that a payload lacks.
pub fn diagram(found: &Found, name: &[u8], choices: &Choices) -> Result<Diagram> {
    measured(found, name, choices, |measurement, encoding, explanation| {
        let (model, diagram) = (measurement.model, Diagram::default());
        let mut drawing = Drawing { model, measurement, found, diagram, has_full_element: false };

        drawing.introduce(&explanation);
        drawing.key(&explanation.key, encoding)?;
        drawing.sum(&explanation);
        Ok(drawing.diagram)
    })
}

impl Drawing<'_> {
    fn introduce(&mut self, explanation: &Explanation) {
        let Explanation { server, key, object_encoding, why, bytes, .. } = explanation;
        let name = if key.name.is_empty() {
            "a key with no name".into()
        } else {
            key_in(key.db, &key.name)
        };
        let (holds, size) = (key.data_type().name(), counted(*bytes, "byte"));

        self.panel(format!("{name} · {holds} · {size} in {server}"), Arrangement::Columns);
        self.note(format!("The encoding is {object_encoding}: {why}."));
        self.note(
            "Each box has its size, and after → what the allocator rounds that to. Offsets are in \
             bytes, with any bits after a dot. A grey field with no value is set as the server \
             runs.",
        );
        if let Some(caveat) = caveat(server) {
            self.note(format!("{caveat}."));
        }
    }

    fn key(&mut self, key: &Key, encoding: Encoding) -> Result<()> {
        let model = self.model;
        let entry = self.keyspace_entry(key);
        let object = self.object(key, encoding);

        let mut text = Text::default();
        if matches!(encoding, Encoding::Embstr | Encoding::Raw) {
            self.each_element(|element| {
                if let Element::String(value) = element {
                    text = Text::of(value);
                }
            })?;
        }

        let object = match (encoding, self.measurement.counts.integer) {
            (_, Some(integer)) if model.is_shared(integer) => {
                strings::shared_integer(model, integer)
            }
            (_, Some(integer)) => object.set_data("ptr", integer).allocate(model),
            (Encoding::Embstr, _) => self.embedded(key, object, &text),
            _ => object.allocate(model),
        };
        let value = (self.add_at(entry, OBJECT, object), "ptr");

        match encoding {
            Encoding::Int | Encoding::Embstr => {}
            Encoding::Raw => _ = self.add_at(value, VALUE, strings::string_value(model, &text)),
            Encoding::Ziplist
            | Encoding::Listpack
            | Encoding::ListpackEx
            | Encoding::Intset
            | Encoding::TemplateListpack => self.blob(value, encoding)?,
            Encoding::TemplateArray => self.template_array(value)?,
            Encoding::Linkedlist => self.linked_list(value)?,
            Encoding::Quicklist => self.quicklist(value),
            Encoding::Hashtable => {
                let table = self.add_at(value, VALUE, self.table_struct());
                self.table(table)?
            }
            Encoding::Skiplist => self.sorted_set(value)?,
            Encoding::Stream => self.stream(value)?,
            Encoding::SlicedArray => self.array(value),
            Encoding::Module => {
                _ = self.add_at(value, VALUE, Block::fold("the module's structures, listed below"))
            }
            Encoding::Serialized => {
                _ = self.add_at(value, VALUE, Block::fold("a type with no model"))
            }
        }
        Ok(())
    }

    /// Adds what the keyspace has for the key, and gives the pointer to its object.
    fn keyspace_entry(&mut self, key: &Key) -> Pointer<'static> {
        let model = self.model;
        let name = Text::of(Value::Bytes(&key.name));
        let entry =
            |layout, label| Block::of(layout).labelled(label).set("next", "another key, or NULL");

        let (own, string) = match model.design.key_home {
            KeyHome::Object(_) => {
                let slot =
                    Block::fold("the keyspace's table").line(None, "slot", Holds::Pointer, "");
                return (self.add(ENTRIES, slot), "slot");
            }
            KeyHome::DictEntry => {
                let block = entry(&layouts::ENTRY_WITH_KEY, "of the keyspace");
                (self.add(ENTRIES, self.with_key(block, &name).allocate(model)), None)
            }
            KeyHome::OwnString => {
                let links = model.keyspace_entry() - DICT_ENTRY;
                let block = entry(model.design.layouts.entry, "of the keyspace").append(
                    "metadata",
                    Holds::Unused,
                    links,
                    "the slot's other keys",
                );
                let own = self.add(ENTRIES, block.allocate(model));
                (own, Some(self.add_at((own, "key"), OBJECT, strings::sds(model, &name))))
            }
        };

        if let Some(at_ms) = key.expires_at_ms() {
            let block = entry(model.design.layouts.entry, "of the expiries").set_data("v", at_ms);
            let expiry = self.add(ENTRIES, block.allocate(model));
            self.link_to_slot((expiry, "key"), string.unwrap_or(own), "key");
        }
        (own, "v")
    }

    /// Adds the name of a key to the block that holds it.
    fn with_key(&self, block: Block, name: &Text) -> Block {
        let size = self.model.sds_size(name.length);
        block.append("key's header size", Holds::Count, 1, size - name.length - 1).append(
            "key",
            Holds::Data,
            size,
            &name.preview,
        )
    }

    /// The object with all that it holds but the value.
    fn object(&self, key: &Key, encoding: Encoding) -> Block {
        let model = self.model;
        let mut object = strings::object(model, key.data_type().name(), encoding.name(key));
        let KeyHome::Object(embedding) = model.design.key_home else { return object };

        let name = Text::of(Value::Bytes(&key.name));
        let room = key_room(model, embedding, key, key.expires_at_ms().is_some());
        let is_embedded = encoding == Encoding::Embstr;
        let mut size = layouts::OBJECT_3_0.size + room;
        if is_embedded {
            size = model.embedded_string(room, self.measurement.counts.payload);
            object.slots.retain(|slot| slot.offset < Some(8 * embedding.object as i64));
            object = object.sized(embedding.object);
        }

        // An expiry after the object gets its place in advance if the rounding leaves room for it.
        let has_room =
            !embedding.is_expiry_in_front && model.allocation(size).bytes >= size + EXPIRY;
        let has_expiry = has_room || room == 1 + model.sds_size(name.length) + EXPIRY;
        let (size, at_ms) = (EXPIRY * u64::from(has_expiry), key.expires_at_ms().unwrap_or(-1));
        let object = match embedding.is_expiry_in_front {
            true => object.prepend("expiry", Holds::Data, size, at_ms),
            false => object.append("expiry", Holds::Data, size, at_ms),
        };
        self.with_key(object, &name)
            .set("iskvobj", 1)
            .set("metabits", u8::from(has_expiry))
            .set("hasembval", u8::from(is_embedded))
    }

    fn embedded(&self, key: &Key, object: Block, text: &Text) -> Block {
        let model = self.model;
        let room = match model.design.key_home {
            KeyHome::Object(embedding) => {
                key_room(model, embedding, key, key.expires_at_ms().is_some())
            }
            KeyHome::OwnString | KeyHome::DictEntry => 0,
        };
        let least = model.embedded_string(room, text.length);
        strings::with_embedded(object.set("ptr", "to its own buf"), model, text, least)
    }

    fn template_array(&mut self, from: Pointer) -> Result<()> {
        const SHOWN: u64 = 4;
        let count = self.measurement.counts.elements;
        let mut values = Vec::new();
        self.each_element(|element| match element {
            Element::Field { value, .. } if (values.len() as u64) < SHOWN => {
                values.push(Text::of(value))
            }
            _ => {}
        })?;

        let slot = |index| format!("values[{index}]");
        let block = Block::of(&layouts::TEMPLATE_ARRAY)
            .set("tmpl_id", "names the shared fields")
            .set("field_count", grouped(count));
        let rest = count.saturating_sub(SHOWN);
        let block = (0..values.len())
            .fold(block, |block, index| block.append(&slot(index), Holds::Pointer, POINTER, ""))
            .append("…", Holds::Unused, rest * POINTER, format!("{} more", grouped(rest)));

        let array = self.add_at(from, VALUE, block.allocate(self.model));
        for (index, value) in values.iter().enumerate() {
            let string = self.element(VALUE + 1, value);
            self.link((array, &slot(index)), string);
            self.has_full_element = true;
        }
        Ok(())
    }

    fn array(&mut self, from: Pointer) {
        let count = grouped(self.measurement.counts.elements);
        let block = Block::of(&layouts::ARRAY).set("count", count).allocate(self.model);
        let array = self.add_at(from, VALUE, block);
        self.add_at((array, "dir"), VALUE + 1, Block::fold("its slices, which are not drawn"));
    }

    /// The lines of the table, which also count what is folded or not drawn.
    fn sum(&mut self, explanation: &Explanation) {
        self.panel("The sum", Arrangement::Columns);
        self.note(
            "These are the lines of the table. Where a server is random, they give the mean.",
        );

        let mut block = Block::new("in all").sized(explanation.bytes);
        for line in &explanation.lines {
            let name = "  ".repeat(line.depth) + line.name;
            block = block.line(None, &name, Holds::Count, grouped(line.bytes));
        }
        self.add(0, block);
    }
}
