//! RedisJSON, and Valkey's JSON module, which uses the same type.
//!
//! Since version 2 a value is its text. Version 0 is a tree of items, and there is no version 1.

use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use super::decoder::{self, Allocation, Decoder, Output, Purpose, Row};
use super::fields::Fields;
use super::grammar::Step::{self, Before, If, Since, Unknown};
use super::grammar::{Steps, bytes, coded, double, if_set, int, list, text, uint};
use super::types::{DataType, Module};
use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::base::json::write::Json;

pub const NAME: &str = "json";
pub const STORED_NAME: &str = "ReJSON-RL";

pub static MODULE: Module = Module {
    word: None,
    files: &["rejson", "redisjson", "json", "valkeyjson", "valkey-json"],
    values: &[DataType {
        stored_name: STORED_NAME,
        name: NAME,
        noun: "JSON value",
        commands: &["json."],
        rows: None,
        versions: 0..=3,
        steps: VALUE,
        decoder: decoder::new::<Value>,
    }],
    aux: &[],
    other_types: &[],
    other_commands: &[],
};

static VALUE: Steps = &[
    Before(1, &NODE),
    Since(1, &[Before(2, &[Unknown("version 1")])]),
    Since(2, &[bytes("text")]),
    Since(2, &[Before(3, &[uint("has_index"), if_set(&[text("index"), text("index_path")])])]),
];

const NULL: u64 = 1;
const STRING: u64 = 2;
const NUMBER: u64 = 4;
const INTEGER: u64 = 8;
const BOOLEAN: u64 = 0x10;
const OBJECT: u64 = 0x20;
const ARRAY: u64 = 0x40;
const MEMBER: u64 = 0x80;

fn node_name(node_type: u64) -> String {
    const NAMES: [&str; 8] =
        ["null", "string", "number", "integer", "boolean", "object", "array", "member"];
    let is_known = node_type.is_power_of_two() && node_type <= MEMBER;
    if is_known { NAMES[node_type.ilog2() as usize] } else { "not known" }.into()
}

static NODE: [Step; 7] = [
    coded("type", node_name),
    If(|node| node.uint("type") == STRING, &[text("string")]),
    If(|node| node.uint("type") == NUMBER, &[double("number")]),
    If(|node| node.uint("type") == INTEGER, &[int("integer")]),
    If(|node| node.uint("type") == BOOLEAN, &[text("boolean")]),
    If(|node| node.uint("type") == OBJECT, &[uint("member_count"), list("members", &MEMBER_NODE)]),
    If(|node| node.uint("type") == ARRAY, &[uint("item_count"), list("items", &NODE)]),
];

static MEMBER_NODE: [Step; 3] = [coded("member_type", node_name), text("name"), Since(0, &NODE)];

#[derive(Default)]
struct Value {
    /// The text of a tree, as far as it has been read.
    text: Vec<u8>,
}

impl Value {
    fn string(&mut self, name: &'static str, fields: &Fields) -> Result<&mut Vec<u8>> {
        let text = fields.text(name);
        fields.require(str::from_utf8(text).is_ok(), name, "UTF-8")?;
        Ok(self.text.bytes(text))
    }

    /// Ends the node whose fields are the last.
    fn close(&mut self, node: &Fields) {
        match node.uint("type") {
            OBJECT => self.text.push(b'}'),
            ARRAY => self.text.push(b']'),
            _ => {}
        }
    }
}

impl Decoder for Value {
    fn item(
        &mut self,
        name: &'static str,
        data: &[u8],
        fields: &Fields,
        out: &mut Output,
    ) -> Result<()> {
        let number = fields.last();
        match name {
            "text" => return whole_text(data, fields.offset("text"), out),
            "type" => {
                let is_known = number.is_power_of_two() && number < MEMBER;
                fields.require(is_known, name, "a type of node")?;
                if !matches!(self.text.last(), None | Some(b':' | b'[')) {
                    self.text.raw(",");
                }
                self.text.raw(if number == NULL { "null" } else { "" })
            }
            "member_type" => {
                fields.require(number == MEMBER, name, MEMBER)?;
                self.text.comma()
            }
            "name" => self.string(name, fields)?.raw(":"),
            "string" => self.string(name, fields)?,
            "number" => {
                let number = serde_json::Number::from_f64(fields.double(name));
                let number = number.ok_or_else(|| fields.wrong(name, "a finite number"))?;
                self.text.raw(&number.to_string())
            }
            "integer" => self.text.raw(&(number as i64).to_string()),
            "boolean" => self.text.raw(if data.first() == Some(&b'1') { "true" } else { "false" }),
            "member_count" => self.text.raw("{"),
            "item_count" => self.text.raw("["),
            _ => &mut self.text,
        };
        Ok(())
    }

    fn row_end(&mut self, _: &str, node: &Fields, _: &mut Output) -> Result<()> {
        self.close(node);
        Ok(())
    }

    fn end(&mut self, fields: &Fields, out: &mut Output) -> Result<()> {
        out.decoded.elements = 1;
        if fields.version > 0 {
            return Ok(());
        }
        self.close(fields);
        whole_text(&self.text, fields.offset("type"), out)
    }
}

fn whole_text(text: &[u8], offset: u64, out: &mut Output) -> Result<()> {
    if matches!(out.purpose, Purpose::Outline | Purpose::Content) {
        return out.row(Row::Json(text));
    }

    let fault = |why: &dyn fmt::Display| {
        Fault::new(Code::ModuleValue, offset, "the text", format_args!("not JSON: {why}"), "")
    };
    let mut parser =
        serde_json::Deserializer::from_str(str::from_utf8(text).map_err(|e| fault(&e))?);
    out.block("IValue", 8);
    let parsed = Tree { out, depth: 0 }.deserialize(&mut parser).and_then(|()| parser.end());
    parsed.map_err(|error| fault(&error))?;
    out.row(Row::Json(text))
}

/// `serde_json` stops at 128 levels. Below this many, the text is only checked.
const MOST_LEVELS: usize = 100;

/// The integers that need no memory of their own.
const SHARED_INTEGERS: std::ops::Range<i64> = -128..384;

/// The table through which the server shares strings: a pointer and a byte for each bucket.
pub fn string_table_size(strings: u64) -> u64 {
    9 * (strings * 8).div_ceil(7).next_power_of_two() + 16
}

/// An array or an object doubles its room as it is read.
fn room(count: u64) -> u64 {
    count.next_power_of_two().max(4)
}

/// Reads a text, and reports the allocations of the tree that the module makes of it.
struct Tree<'t, 'o> {
    out: &'t mut Output<'o>,
    depth: usize,
}

impl<'o> Tree<'_, 'o> {
    fn below(&mut self) -> Tree<'_, 'o> {
        Tree { out: self.out, depth: self.depth + 1 }
    }
}

impl<'de> DeserializeSeed<'de> for Tree<'_, '_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        match self.depth > MOST_LEVELS {
            true => parser.deserialize_ignored_any(IgnoredAny).map(drop),
            false => parser.deserialize_any(self),
        }
    }
}

impl<'de> Visitor<'de> for Tree<'_, '_> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a value")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(self, _: bool) -> Result<(), E> {
        Ok(())
    }

    fn visit_i64<E>(self, number: i64) -> Result<(), E> {
        if !SHARED_INTEGERS.contains(&number) {
            self.out.block("numbers", if (-1 << 23..1 << 23).contains(&number) { 4 } else { 16 });
        }
        Ok(())
    }

    fn visit_u64<E: serde::de::Error>(self, number: u64) -> Result<(), E> {
        self.visit_i64(number.try_into().unwrap_or(i64::MAX))
    }

    fn visit_f64<E>(self, _: f64) -> Result<(), E> {
        self.out.block("numbers", 16);
        Ok(())
    }

    fn visit_str<E>(self, text: &str) -> Result<(), E> {
        if !text.is_empty() {
            let size = (16 + text.len() as u64).next_multiple_of(8);
            self.out.allocate(Allocation::Interned("strings", text.as_bytes(), size));
        }
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut items: A) -> Result<(), A::Error> {
        let mut count = 0;
        while items.next_element_seed(self.below())?.is_some() {
            count += 1;
        }
        if count > 0 {
            self.out.block("arrays", 16 + 8 * room(count));
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut members: A) -> Result<(), A::Error> {
        let mut count = 0;
        while members.next_key_seed(self.below())?.is_some() {
            members.next_value_seed(self.below())?;
            count += 1;
        }
        // A name and a value for each member, and a hash table with a quarter more buckets.
        if count > 0 {
            let room = room(count);
            self.out.block("objects", 16 + 16 * room + 8 * (room + room / 4));
        }
        Ok(())
    }
}
