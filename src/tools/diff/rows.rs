//! Reads a value as rows, and hashes them.

use super::row::{Content, Role, Row};
use crate::base::error::Result;
use crate::base::fingerprint::Hasher;
use crate::blob::Value;
use crate::blob::string::Expander;
use crate::keys::Current;
use crate::module::DataType;
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::{ModuleId, Primitive};
use crate::rdb::read::stream_state::StreamState;
use crate::rdb::types::Type;

struct Flattening<F> {
    each: F,
    holds: Type,
    items: i64,
    stream: Option<Box<StreamState>>,
    expander: Expander,
}

/// Calls `each` with the rows of the key that `records` has announced.
#[inline]
pub fn read(current: &mut Current, mut each: impl FnMut(Row)) -> Result<()> {
    if let Some(known) = DataType::of_key(current.key()) {
        return super::module::read(current, known, &mut each);
    }
    let holds = current.key().data_type();
    let limits = current.context().limits;
    let stream = (holds == Type::Stream).then(|| Box::new(StreamState::new(limits)));
    let mut rows =
        Flattening { each, holds, items: 0, stream, expander: Expander::new(limits.string) };

    current.visit(&mut rows)?;
    if let Some(stream) = rows.stream.take() {
        rows.groups(&stream);
    }
    Ok(())
}

impl<F: FnMut(Row)> Flattening<F> {
    #[inline(always)]
    fn bytes(&mut self, role: Role, name: Option<Value>, value: Value) {
        (self.each)(Row { role, name, content: Content::Bytes(value) });
    }

    #[inline(always)]
    fn row(&mut self, role: Role, name: Option<Value>, content: Content) {
        (self.each)(Row { role, name, content });
    }

    fn next_index(&mut self) -> Option<Value<'static>> {
        self.items += 1;
        Some(Value::Int(self.items - 1))
    }

    #[inline(always)]
    fn expiry(&mut self, name: Value, expires_at_ms: Option<i64>) {
        if let Some(at_ms) = expires_at_ms {
            self.row(Role::Expiry, Some(name), Content::Time(at_ms));
        }
    }

    /// Counters and times that some versions lack are left out.
    fn groups(&mut self, stream: &StreamState) {
        self.row(Role::LastId, None, Content::Id(stream.last_id));

        for group in &stream.groups {
            let within = |name: &[u8]| [&group.name[..], b" ", name].concat();
            self.row(Role::Group, Some(Value::Bytes(&group.name)), Content::Id(group.last_id));

            for consumer in &group.consumers {
                let name = within(&consumer.name);
                self.row(
                    Role::Consumer,
                    Some(Value::Bytes(&name)),
                    Content::Consumer { group: &group.name },
                );
            }
            for pending in &group.pending {
                let name = within(pending.id.to_string().as_bytes());
                let consumer = group.owner_name(pending);
                let content = Content::Pending { deliveries: pending.deliveries, consumer };
                self.row(Role::Pending, Some(Value::Bytes(&name)), content);
            }
        }
    }

    /// A value that has no elements is the list of its primitives.
    fn primitive(&mut self, primitive: Primitive, offset: u64) -> Result<()> {
        let mut text = Vec::new();
        match primitive {
            Primitive::Str(string) => text.extend(self.expander.bytes(string, offset)?),
            Primitive::Module(id) => text.extend(
                format!("{} {}", ModuleId(id.value).name(), ModuleId(id.value).version()).bytes(),
            ),
            Primitive::Len(len) | Primitive::Signed(len) => {
                text.extend(len.value.to_string().bytes())
            }
            Primitive::Derived(_) | Primitive::Tag(..) => return Ok(()),
            other => other.write(&mut text),
        }

        let index = self.next_index();
        self.bytes(Role::Item, index, Value::Bytes(&text));
        Ok(())
    }
}

impl<F: FnMut(Row)> Visitor for Flattening<F> {
    #[inline(always)]
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        match (self.holds, part) {
            (Type::Stream, _) => {
                self.stream.iter_mut().try_for_each(|stream| stream.add(part, span))?
            }
            (_, Part::Cursor(cursor)) => self.row(Role::Cursor, None, Content::Index(cursor.value)),
            (Type::Module | Type::Bitmap | Type::RateLimiter | Type::PathHash, _) => {
                return part
                    .placed_primitives(span.offset, |_, primitive, offset| {
                        self.primitive(primitive, offset)
                    })
                    .map(|()| false);
            }
            (
                Type::String
                | Type::List
                | Type::Set
                | Type::Hash
                | Type::Zset
                | Type::Array
                | Type::Json,
                _,
            ) => {}
        }
        Ok(true)
    }

    #[inline(always)]
    fn element(&mut self, element: Element<'_>, _: Place<'_>) -> Result<()> {
        match element {
            Element::String(value) => self.bytes(Role::Value, None, value),
            Element::Item(item) => {
                let index = self.next_index();
                self.bytes(Role::Item, index, item);
            }
            Element::Member { member, expires_at_ms } => {
                self.row(Role::Member, Some(member), Content::None);
                self.expiry(member, expires_at_ms);
            }
            Element::Field { field, value, expires_at_ms } => {
                self.bytes(Role::Field, Some(field), value);
                self.expiry(field, expires_at_ms);
            }

            // Adding zero takes the sign off -0, which a listpack does not keep.
            Element::Scored { member, score } => {
                self.row(Role::Member, Some(member), Content::Score(score + 0.0))
            }
            Element::Slot { index, value } => {
                self.bytes(Role::Slot, Some(Value::Bytes(index.to_string().as_bytes())), value)
            }
            Element::Entry { id, fields } => self.row(
                Role::Entry,
                Some(Value::Bytes(id.to_string().as_bytes())),
                Content::Fields(fields),
            ),
        }
        Ok(())
    }
}

/// A sum of the hashes of rows, so that their order does not count.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Digest(u64);

impl Digest {
    /// Gives the hash of the row.
    #[inline(always)]
    pub fn add(&mut self, row: Row) -> u64 {
        let hasher = Hasher::default();
        let name = hasher.value(row.role as u64, row.name.unwrap_or(Value::Bytes(b""))) as u64;
        let number = |scope: u64, number: u64| hasher.bytes(scope, &number.to_le_bytes()) as u64;

        let hash = match row.content {
            Content::None => name,
            Content::Bytes(value) => hasher.value(name, value) as u64,
            Content::Time(at_ms) => number(name, at_ms as u64),
            Content::Index(index) => number(name, index),
            Content::Score(score) => number(name, score.to_bits()),
            Content::Vector(vector) => {
                vector.iter().fold(name, |hash, part| number(hash, part.to_bits().into()))
            }
            Content::Id(id) => number(number(name, id.ms), id.seq),
            Content::Fields(words) => {
                words.iter().fold(name, |hash, &word| hasher.value(hash, word) as u64)
            }
            Content::Consumer { group } => hasher.bytes(name, group) as u64,
            Content::Pending { deliveries, consumer } => {
                let hash = number(name, deliveries);
                consumer.map_or(hash, |consumer| hasher.bytes(hash, consumer) as u64)
            }
        };
        self.0 = self.0.wrapping_add(hash);
        hash
    }

    /// With the key's type and expiry.
    pub fn of_key(current: &mut Current) -> Result<u64> {
        let mut digest = Self::default();
        read(current, |row| _ = digest.add(row))?;
        let expiry = current.key().expires_at_ms().map(i64::to_le_bytes);
        let scope = digest.0.wrapping_add(current.key().data_type() as u64);
        Ok(Hasher::default().bytes(scope, expiry.as_ref().map_or(&[], |bytes| bytes)) as u64)
    }
}
