//! A compact value, with the bytes that the server holds. They are the file's if it keeps those.

use super::block::Block;
use super::drawing::{Arrangement, Blob, Drawing, Pointer};
use super::key::VALUE;
use crate::base::error::Result;
use crate::base::fault::{Fault, Origin};
use crate::base::text::grouped;
use crate::blob::{Intset, Item, Packing, Value, listpack, ziplist};
use crate::rdb::dialect::Dialect;
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::grammar::Shape;
use crate::rdb::types::{Type, ValueType};
use crate::tools::memory::c_struct::Holds;
use crate::tools::memory::cost;
use crate::tools::memory::encoding::Encoding;
use crate::tools::memory::model::Model;

/// The entries that one element takes in a blob, and the number by which a server sorts it there.
struct Row {
    order: f64,
    entries: Vec<Vec<u8>>,
}

struct Gathering<'m> {
    model: &'m Model,
    has_expiries: bool,
    /// Whether the server takes the file's blob entry by entry, without looking at the elements.
    takes_entries: bool,
    stored: Option<(Packing, Vec<u8>)>,
    rows: Vec<Row>,
}

impl Visitor for Gathering<'_> {
    fn blob(&mut self, packing: Packing, blob: &[u8], origin: Origin) -> Result<bool> {
        if !self.takes_entries {
            return Ok(true);
        }
        self.stored = Some((packing, blob.to_vec()));
        let mut keep = |item: Item| -> Result<(), Fault> {
            self.rows.push(Row { order: 0.0, entries: vec![item.value.to_vec()] });
            Ok(())
        };
        packing.walk(blob, &mut keep).map_err(|fault| fault.placed(blob, origin))?;
        Ok(false)
    }

    fn element(&mut self, element: Element<'_>, _: Place<'_>) -> Result<()> {
        let (order, entries) = match element {
            Element::Item(value) | Element::Member { member: value, .. } => {
                (0.0, vec![value.to_vec()])
            }
            Element::Field { field, value, expires_at_ms } if self.has_expiries => {
                let at_ms = Value::Int(expires_at_ms.unwrap_or(0));
                let order = expires_at_ms.map_or(f64::INFINITY, |at_ms| at_ms as f64);
                (order, vec![field.to_vec(), value.to_vec(), at_ms.to_vec()])
            }
            Element::Field { field, value, .. } => (0.0, vec![field.to_vec(), value.to_vec()]),
            Element::Scored { member, score } => {
                let mut text = Vec::new();
                self.model.write_score(&mut text, score);
                // Adding zero turns -0 into 0, which sorts as a server's comparison does.
                (score + 0.0, vec![member.to_vec(), text])
            }
            Element::String(_) | Element::Slot { .. } | Element::Entry { .. } => return Ok(()),
        };
        self.rows.push(Row { order, entries });
        Ok(())
    }
}

fn pack(model: &Model, packing: Packing, rows: &[Row]) -> Result<Vec<u8>> {
    let values = rows.iter().flat_map(|row| &row.entries).map(|bytes| Value::Bytes(bytes));
    let mut bytes = Vec::new();
    match packing {
        Packing::Intset => {
            let mut set = Intset::new();
            values.filter_map(Value::as_int).for_each(|member| _ = set.add(member));
            bytes = set.encode()?;
        }
        Packing::Ziplist => {
            let mut writer = ziplist::Writer::new(&mut bytes);
            values.for_each(|value| writer.push(value, None, false));
            writer.finish(false)?;
        }
        Packing::Listpack | Packing::Zipmap => {
            let mut writer = listpack::Writer::new(&mut bytes);
            values.for_each(|value| {
                writer.push(value, None, |_| model.server.backlen.unwrap_or_default())
            });
            writer.finish(false)?;
        }
    }
    Ok(bytes)
}

impl Drawing<'_> {
    pub fn blob(&mut self, from: Pointer, encoding: Encoding) -> Result<()> {
        let blob = self.blob_in_memory(encoding)?;
        let (model, counts) = (self.model, &self.measurement.counts);
        let block = Block::new(blob.packing.name())
            .sized(cost::blob_size(self.measurement, encoding))
            .line(None, "elements", Holds::Data, grouped(counts.elements))
            .allocate_with_spare(model);

        if encoding == Encoding::ListpackEx {
            let earliest =
                counts.earliest_ms.map_or("no field expires".into(), |at_ms| at_ms.to_string());
            let wrapper = Block::of(model.design.layouts.expiring_listpack)
                .set("meta", earliest)
                .set("key", "the key's name");
            let wrapper = self.add_at(from, VALUE, wrapper.allocate(model));
            self.add_at((wrapper, "lp"), VALUE, block);
        } else {
            self.add_at(from, VALUE, block);
        }
        self.panel("", Arrangement::Blob(Box::new(blob)));
        Ok(())
    }

    fn blob_in_memory(&self, encoding: Encoding) -> Result<Blob> {
        let (model, in_file) = (self.model, self.measurement.value_type);
        let packing = if encoding == Encoding::Intset { Packing::Intset } else { model.packing() };
        let is_one_node =
            matches!(in_file.shape, Shape::Quicklist(_)) && self.measurement.nodes.count == 1;

        let mut gathering = Gathering {
            model,
            has_expiries: encoding == Encoding::ListpackEx,
            takes_entries: self.measurement.counts.kept.is_some() || is_one_node,
            stored: None,
            rows: Vec::new(),
        };
        self.visit(&mut gathering)?;

        let Gathering { stored, mut rows, takes_entries, .. } = gathering;
        let is_by_member = in_file.holds == Type::Zset && !takes_entries;
        rows.sort_by(|first, second| {
            let by_member = is_by_member.then(|| first.entries[0].cmp(&second.entries[0]));
            first
                .order
                .total_cmp(&second.order)
                .then(by_member.unwrap_or(std::cmp::Ordering::Equal))
        });
        let bytes = match stored {
            Some((stored_packing, bytes)) if stored_packing == packing => bytes,
            _ => pack(model, packing, &rows)?,
        };

        let value_type = match encoding {
            Encoding::TemplateListpack => Some(in_file),
            Encoding::ListpackEx => (0..=u8::MAX)
                .filter_map(|byte| ValueType::of(byte, Dialect::Redis))
                .find(|known| matches!(known.shape, Shape::ExpiringListpack { .. })),
            _ => ValueType::plain(in_file.holds),
        };
        let (value_type, context) = (value_type.unwrap_or(in_file), self.found.context.clone());
        Ok(Blob { packing, bytes, value_type, context })
    }
}
