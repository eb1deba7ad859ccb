//! What each entry of a blob is to the key that holds it.

use crate::base::text::counted;
use crate::base::value::Value;
use crate::rdb::context::Context;
use crate::rdb::grammar::Shape;
use crate::rdb::primitive::StreamId;
use crate::rdb::read::stream_node::{self, DELETED, SAME_FIELDS};
use crate::rdb::template_map::TemplateMap;
use crate::rdb::types::{Type, ValueType};
use crate::view::date::date;

/// What the entries of a blob stand for.
#[derive(Clone, Default)]
pub enum Contents {
    /// It stands alone, so nothing is known.
    #[default]
    Unknown,
    /// These roles, over and over.
    Repeating(&'static [&'static str]),
    /// A template's ID and then values, whose fields may be in the file's templates.
    Templated(TemplateMap),
    StreamNode(StreamId),
}

impl Contents {
    pub const FIELD_NAMES: Self = Self::Repeating(&["field"]);

    pub fn of(value_type: &ValueType, context: &Context) -> Self {
        Self::Repeating(match (value_type.holds, value_type.shape) {
            (_, Shape::Template { inline: true, .. }) => {
                return Self::Templated(TemplateMap::default());
            }
            (_, Shape::Template { .. }) => return Self::Templated(context.templates.clone()),
            (Type::Hash, Shape::ExpiringListpack { .. }) => &["field", "value", "expiry"],
            (Type::Set, Shape::ExpiringListpack { .. }) => &["member", "expiry"],
            (Type::Hash | Type::PathHash, _) => &["field", "value"],
            (Type::Zset, _) => &["member", "score"],
            (Type::Set, _) => &["member"],
            (Type::List, _) => &["item"],
            (
                Type::String
                | Type::Stream
                | Type::Array
                | Type::Module
                | Type::Bitmap
                | Type::RateLimiter
                | Type::Json,
                _,
            ) => return Self::Unknown,
        })
    }

    pub fn is_known(&self) -> bool {
        !matches!(self, Self::Unknown)
    }
}

#[derive(Debug, Clone, Default)]
pub struct Role {
    pub name: &'static str,
    /// What the value means, where that is not plain.
    pub hint: String,
    /// The time that the value is, for an expiry.
    pub expires_at_ms: Option<i64>,
    /// Whether it belongs to a stream entry that is marked as deleted.
    pub is_deleted: bool,
}

impl Role {
    /// Whether the hint is what the value comes to, and not a description.
    pub fn is_hint_brief(&self) -> bool {
        matches!(self.name, "expiry" | "flags" | "seq delta")
    }

    fn new(name: &'static str, hint: impl Into<String>) -> Self {
        Self { name, hint: hint.into(), ..Self::default() }
    }
}

/// Gives the roles of a blob's entries, which it must be shown in order.
pub struct Roles<'c> {
    contents: &'c Contents,
    /// What the parser of stream nodes calls each entry.
    stream_fields: Vec<&'static str>,
    /// The fields whose values are stored without them, and how many values have come.
    shared_fields: Vec<String>,
    values: usize,
    flags: i64,
    ms_delta: i64,
}

impl<'c> Roles<'c> {
    pub fn new(contents: &'c Contents, blob: &[u8]) -> Self {
        let is_stream = matches!(contents, Contents::StreamNode(_));
        let stream_fields = if is_stream { stream_node::field_names(blob) } else { Vec::new() };

        Self {
            contents,
            stream_fields,
            shared_fields: Vec::new(),
            values: 0,
            flags: 0,
            ms_delta: 0,
        }
    }

    pub fn next(&mut self, index: usize, value: Value) -> Option<Role> {
        Some(match self.contents {
            Contents::Unknown => return None,
            Contents::Repeating(names) => match (names[index % names.len()], value.as_int()) {
                ("expiry", Some(0)) => Role::new("expiry", "never"),
                ("expiry", Some(at_ms)) => {
                    Role { expires_at_ms: Some(at_ms), ..Role::new("expiry", date(at_ms)) }
                }
                (name, _) => Role::new(name, ""),
            },
            Contents::Templated(templates) if index == 0 => {
                let names = value.as_int().and_then(|id| templates.get(id.try_into().ok()?));
                let names = names.iter().flat_map(|names| names.iter());
                self.shared_fields = names.map(|name| Value::Bytes(name).preview(24)).collect();
                Role::new("template", "")
            }
            Contents::Templated(_) => self.value_of_shared_field(),
            Contents::StreamNode(master_id) => {
                let role = self.in_stream(*master_id, index, value)?;
                Role { is_deleted: self.flags & DELETED != 0, ..role }
            }
        })
    }

    fn value_of_shared_field(&mut self) -> Role {
        self.values += 1;
        let field = self.shared_fields.get(self.values - 1);
        Role::new("value", field.map_or(String::new(), |field| format!("of {field}")))
    }

    fn in_stream(&mut self, master_id: StreamId, index: usize, value: Value) -> Option<Role> {
        let number = value.as_int().unwrap_or_default();
        Some(match *self.stream_fields.get(index)? {
            "live count" => Role::new("count", "master entry: live entries"),
            "deleted count" => Role::new("deleted", "master entry: deleted entries"),
            "field count" if index == 2 => Role::new("fields", "master entry: its fields"),
            "master fields" => {
                self.shared_fields.push(value.preview(24));
                Role::new("field", "master entry")
            }
            "master terminator" => Role::new("end", "master entry: its end"),

            "flags" => {
                (self.flags, self.values) = (number, 0);
                let state = if number & DELETED == 0 { "live" } else { "deleted" };
                let fields = if number & SAME_FIELDS == 0 { "own" } else { "same" };
                Role::new("flags", format!("{state}, {fields} fields"))
            }
            "ms delta" => {
                self.ms_delta = number;
                Role::new("ms delta", "")
            }
            "sequence delta" => {
                let ms = master_id.ms.wrapping_add_signed(self.ms_delta);
                let id = StreamId { ms, seq: master_id.seq.wrapping_add_signed(number) };
                Role::new("seq delta", format!("ID {id}"))
            }
            "field count" => Role::new("fields", ""),
            "values" => self.value_of_shared_field(),
            "fields" => {
                self.values += 1;
                Role::new(["value", "field"][self.values % 2], "")
            }
            _ => Role::new(
                "lp-count",
                format!("back {} to the flags", counted(number as u64, "entry")),
            ),
        })
    }
}
