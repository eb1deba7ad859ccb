//! One pass over a value, which counts what each encoding of it would need.

use super::allocator::Allocated;
use super::array::Array;
use super::design::{Era, ExpiryIndex};
use super::expiry_index::Times;
use super::list::Nodes;
use super::model::{Model, Thresholds};
use super::module::ModuleValue;
use super::packed::Packed;
use super::stream::Stream;
use crate::base::error::Result;
use crate::base::fault::{Fault, Origin};
use crate::blob::string::Expander;
use crate::blob::{Item, Packing, Value, intset};
use crate::keys::Current;
use crate::keys::source::WaitForTurn;
use crate::rdb::Type;
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::grammar::LAST_FIELD_EXPIRY;
use crate::rdb::grammar::Shape;
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::Primitive;
use crate::rdb::types::ValueType;

/// The digits and sign of the longest integer.
const LONGEST_INTEGER: u64 = 20;

/// The first element that a compact encoding cannot hold.
#[derive(Debug, Clone, Copy, Default)]
pub struct FirstOverLimit {
    pub index: u64,
    pub length: u64,
}

#[derive(Default)]
pub struct Counts {
    pub elements: u64,
    pub payload: u64,
    pub longest: u64,
    pub too_long: Option<FirstOverLimit>,
    pub not_integer: Option<FirstOverLimit>,
    pub intset_width: u64,
    pub expiring: u64,
    /// The size of the value as a blob. It is not kept up once no setting could pack the value.
    pub packed: Packed,
    /// The allocations of the members or fields, and of the values, outside a blob.
    pub names: Allocated,
    pub values: Allocated,
    /// `NODE_SCALE` times the mean allocations of the skiplist's nodes.
    pub scaled_nodes: Allocated,
    /// When the first of its fields expires.
    pub earliest_ms: Option<i64>,
    /// Whether the file has a blob that the server takes whole, looking only at its count.
    pub is_blob: bool,
    /// The size of that blob in memory, if its count is within the threshold.
    pub kept: Option<u64>,
    /// A string's value.
    pub integer: Option<i64>,
    pub serialized: u64,
}

pub struct Measurement<'m> {
    pub model: &'m Model,
    pub value_type: &'static ValueType,
    pub counts: Counts,
    /// For `explain`: the element that is too long, and the one that is not an integer.
    pub shown: [String; 2],
    pub nodes: Nodes,
    pub stream: Box<Stream>,
    pub array: Array,
    pub module: Option<ModuleValue>,
    pub field_times: Times,
    thresholds: Option<Thresholds>,
    /// Whether to look at the elements even of a blob that is kept whole.
    is_thorough: bool,
    /// The size of the LZF stream in which the file holds the current node.
    stored_lzf: Option<u64>,
    score_text: Vec<u8>,
    expander: Expander,
}

impl<'m> Measurement<'m> {
    pub fn new(model: &'m Model, is_thorough: bool) -> Self {
        let (counts, shown, nodes, stream, score_text) = Default::default();
        let value_type = ValueType::STRING;

        Self {
            model,
            value_type,
            counts,
            shown,
            nodes,
            stream,
            array: Array::default(),
            module: None,
            field_times: Times::default(),
            thresholds: None,
            is_thorough,
            stored_lzf: None,
            score_text,
            expander: Expander::new(LONGEST_INTEGER),
        }
    }

    /// Reads the value of the key that `records` has announced.
    #[inline(always)]
    pub fn take(&mut self, current: &mut Current, wait: WaitForTurn) -> Result<()> {
        self.value_type = current.key().value_type;
        let holds = self.value_type.holds;
        if holds != Type::String {
            return self.take_collection(current, holds, wait);
        }

        // Of a string, only the length matters, and whether it is an integer. The other counts are
        // stale.
        self.counts.earliest_ms = None;
        current.each_part(
            #[inline(always)]
            |part, span| {
                let Part::String(string) = part else { return Ok(()) };
                self.counts.elements = 1;
                self.counts.payload = string.len();
                self.counts.integer = match self.counts.payload {
                    ..=LONGEST_INTEGER => self.expander.value(string, span.offset)?.as_int(),
                    _ => None,
                };
                Ok(())
            },
        )
    }

    #[inline(never)]
    fn take_collection(
        &mut self,
        current: &mut Current,
        holds: Type,
        wait: WaitForTurn,
    ) -> Result<()> {
        self.counts = Counts::default();
        self.thresholds = self.model.thresholds(holds);
        match holds {
            Type::List => self.nodes.clear(self.is_thorough),
            Type::Stream => *self.stream = Stream::default(),
            Type::Array => self.array = Array::default(),
            Type::Hash => self.field_times.clear(),
            Type::String
            | Type::Set
            | Type::Zset
            | Type::Module
            | Type::Bitmap
            | Type::RateLimiter
            | Type::PathHash
            | Type::Json => {}
        }

        let start = current.offset();
        if holds == Type::Module {
            self.module = ModuleValue::read(self.model, current, wait)?;
            self.counts.elements = self.module.as_ref().map_or(0, |value| value.elements);
        } else {
            current.visit(self)?;
        }
        if holds == Type::List {
            self.nodes.close(self.model);
        }
        self.array.close(self.model);
        self.counts.serialized = current.offset() - start;
        Ok(())
    }

    /// How many idempotent producers the value has, if it is a stream.
    #[inline]
    pub fn producers(&self) -> u64 {
        if self.value_type.holds == Type::Stream { self.stream.producers } else { 0 }
    }

    /// A server drops an empty collection as it loads.
    #[inline]
    pub fn is_skipped(&self) -> bool {
        self.counts.elements == 0
            && matches!(self.value_type.holds, Type::List | Type::Set | Type::Hash | Type::Zset)
    }

    /// Whether the value is a hash that shares its names with others, in the server too.
    #[inline]
    pub fn has_template(&self) -> bool {
        matches!(self.value_type.shape, Shape::Template { .. })
            && self.model.server.reads_type(self.value_type)
    }

    fn is_in_nodes(&self) -> bool {
        matches!(self.value_type.shape, Shape::Quicklist(_))
            && self.model.design.era != Era::Objects
    }

    #[cold]
    fn crossing(&mut self, value: Value, which: usize) -> Option<FirstOverLimit> {
        if self.is_thorough {
            self.shown[which] = value.preview(32);
        }
        Some(FirstOverLimit { index: self.counts.elements, length: value.len() as u64 })
    }

    fn may_be_packed(&self) -> bool {
        self.thresholds.is_some_and(|most| self.counts.elements < most.entries.max(MOST_ENTRIES))
    }

    /// Counts a member, a field or a value, and gives its length.
    #[inline(always)]
    fn text(&mut self, value: Value) -> u64 {
        let length = value.len() as u64;
        self.counts.payload += length;

        if length > self.counts.longest {
            self.counts.longest = length;
            if self.counts.too_long.is_none()
                && self.thresholds.is_some_and(|most| length > most.value)
            {
                self.counts.too_long = self.crossing(value, 0);
            }
        }

        if self.may_be_packed() {
            self.counts.packed.push(self.model.packing(), value);
        }
        length
    }

    #[inline(always)]
    fn member(&mut self, member: Value) {
        let length = self.text(member);
        self.counts.names += self.model.element(member, length);
    }

    #[inline(never)]
    fn expiring_field(&mut self, at_ms: i64) {
        self.counts.expiring += 1;
        self.counts.earliest_ms =
            Some(self.counts.earliest_ms.map_or(at_ms, |earliest| earliest.min(at_ms)));
        self.field_times.push(at_ms);
    }

    fn pack_score(&mut self, score: f64) {
        self.score_text.clear();
        self.model.write_score(&mut self.score_text, score);
        self.counts.packed.push(self.model.packing(), Value::Bytes(&self.score_text));
    }

    /// How many entries of this blob make an element, and the most elements with which it is kept.
    fn keeps(&self, packing: Packing) -> Option<(u64, u64)> {
        let width = match (self.value_type.shape, self.value_type.holds) {
            _ if packing == Packing::Intset => {
                return Some((1, self.model.settings.intset_entries));
            }
            (Shape::Template { .. }, _) if self.has_template() => return Some((1, u64::MAX)),
            (Shape::Blob(Packing::Zipmap), _) => return None,
            (Shape::Blob(_), Type::Hash | Type::Zset) => 2,
            (Shape::Blob(_), _) => 1,
            (Shape::ExpiringListpack { .. }, Type::Hash)
                if self.model.design.field_expiries == ExpiryIndex::Buckets =>
            {
                3
            }
            (
                Shape::String
                | Shape::Members(_)
                | Shape::Pairs(_)
                | Shape::Scored { .. }
                | Shape::ExpiringListpack { .. }
                | Shape::Quicklist(_)
                | Shape::Stream(_)
                | Shape::Array
                | Shape::Module
                | Shape::Template { .. }
                | Shape::Bitmap
                | Shape::RateLimiter
                | Shape::PathHash
                | Shape::Opaque,
                _,
            ) => return None,
        };
        Some((width, self.thresholds?.entries))
    }

    /// The count of a blob's entries, and its size in the server's own packing.
    #[inline(always)]
    fn measure(&self, packing: Packing, blob: &[u8], origin: Origin) -> Result<(u64, u64), Fault> {
        let server_packing = self.model.packing();
        let mut packed = Packed::default();
        let is_converted = packing != server_packing && packing != Packing::Intset;
        let walked = if is_converted {
            packing.walk(blob, &mut |item: Item<'_>| -> Result<(), Fault> {
                packed.push(server_packing, item.value);
                Ok(())
            })
        } else {
            packing.walk(blob, &mut |_: Item<'_>| -> Result<(), Fault> {
                packed.count += 1;
                Ok(())
            })
        };

        walked.map_err(|fault| fault.placed(blob, origin))?;
        Ok((
            packed.count,
            if is_converted { packed.size(server_packing) } else { blob.len() as u64 },
        ))
    }
}

impl Visitor for Measurement<'_> {
    #[inline(always)]
    fn part(&mut self, part: Part<'_>, _: Span<'_>) -> Result<bool> {
        match part {
            Part::Member(..) | Part::Pair(..) | Part::Scored(..) | Part::Blob(..) => {}
            Part::Node(node) => {
                self.stored_lzf = node.data.stream_size().map(|size| size as u64);
                if node.packing().is_none() && self.is_in_nodes() {
                    self.nodes.add_plain(self.model, node.data.len(), self.stored_lzf);
                    self.counts.elements += 1;
                    self.counts.payload += node.data.len();
                    return Ok(false);
                }
            }
            Part::Slot { index, value, .. } => self.array.push(self.model, index.value, value),
            Part::Field("earliest_ms", Primitive::Long(at_ms)) => {
                self.counts.earliest_ms = Some(at_ms).filter(|&at_ms| at_ms <= LAST_FIELD_EXPIRY)
            }
            _ if self.value_type.holds == Type::Stream => {
                self.counts.elements += self.stream.part(self.model, part);
                return Ok(self.is_thorough);
            }
            _ => {}
        }
        Ok(true)
    }

    #[inline(always)]
    fn blob(&mut self, packing: Packing, blob: &[u8], origin: Origin) -> Result<bool> {
        if self.is_in_nodes() {
            let (count, size) = self.measure(packing, blob, origin)?;
            self.nodes.add_packed(self.model, blob, count, size, self.stored_lzf);
            self.counts.elements += count;
            return Ok(self.is_thorough);
        }

        let Some((width, most)) = self.keeps(packing) else { return Ok(true) };
        let (count, size) = self.measure(packing, blob, origin)?;
        self.counts.is_blob = true;
        self.counts.kept = (count / width <= most).then_some(size);
        let is_done = self.counts.kept.is_some() && !self.is_thorough;

        // A listpack with a template starts with its ID.
        let count = count.saturating_sub(u64::from(self.has_template()));
        self.counts.elements = if is_done { count / width } else { 0 };
        Ok(!is_done)
    }

    #[inline(always)]
    fn element(&mut self, element: Element<'_>, _: Place<'_>) -> Result<()> {
        match element {
            // These items were already counted with their nodes.
            Element::Item(item) if self.is_in_nodes() => {
                self.counts.payload += item.len() as u64;
                return Ok(());
            }
            Element::Entry { fields, .. } => {
                self.counts.payload +=
                    16 + fields.iter().map(|text| text.len() as u64).sum::<u64>();
                return Ok(());
            }
            Element::Item(item) if self.thresholds.is_none() => {
                self.counts.payload += item.len() as u64;
                self.nodes.push(self.model, item);
            }
            Element::Item(item) => self.member(item),
            Element::Member { member, .. } => {
                if self.counts.not_integer.is_none() {
                    match member.as_int() {
                        Some(integer) => {
                            self.counts.intset_width =
                                self.counts.intset_width.max(intset::width_for(integer) as u64)
                        }
                        None => self.counts.not_integer = self.crossing(member, 1),
                    }
                }
                self.member(member);
            }
            Element::Field { field, value, expires_at_ms } => {
                let lengths = [self.text(field), self.text(value)];
                let expires_at_ms =
                    expires_at_ms.filter(|_| self.model.design.field_expiries != ExpiryIndex::None);

                let [name, text] = match self.has_template() {
                    true => [Allocated::NONE, self.model.sds(lengths[1])],
                    false => self.model.field(field, value, lengths, expires_at_ms.is_some()),
                };

                self.counts.names += name;
                self.counts.values += text;
                expires_at_ms.into_iter().for_each(|at_ms| self.expiring_field(at_ms));
            }
            Element::Scored { member, score } => {
                self.member(member);
                self.counts.scaled_nodes += self.model.scaled_node(member.len() as u64);
                self.counts.payload += 8;
                if self.may_be_packed() {
                    self.pack_score(score);
                }
            }
            Element::String(value) | Element::Slot { value, .. } => {
                self.counts.payload += value.len() as u64
            }
        }

        self.counts.elements += 1;
        Ok(())
    }
}

pub const MOST_ENTRIES: u64 = 2048;
