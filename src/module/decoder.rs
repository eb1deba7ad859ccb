//! What the decoder of a type is given, and what it gives back.

use super::fields::Fields;
use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::base::text::preview;

/// What a value is read for. A decoder leaves out the work that the purpose does not need.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// The names of the items, the facts and the relations.
    Outline,
    /// Those, and the rows.
    Content,
    /// The rows, and every rule.
    Check,
    /// The allocations.
    Memory,
}

/// A piece of a value's content.
#[derive(Debug, Clone, Copy)]
pub enum Row<'a> {
    Json(&'a [u8]),
    Sample {
        ms: u64,
        value: f64,
    },
    Vector {
        name: &'a [u8],
        vector: &'a [f32],
        attributes: Option<&'a [u8]>,
    },
    /// Bytes that decide what the value answers, and mean nothing to a reader, such as the bits of
    /// a filter.
    State(&'static str, &'a [u8]),
}

/// Memory that a module takes for a value. Each starts with the name under which it is added up.
#[derive(Debug, Clone, Copy)]
pub enum Allocation<'a> {
    /// One request of this size to the server's allocator.
    Block(&'static str, u64),
    /// Bytes that count as they are: a mean, or memory that the server does not hand out.
    Bytes(&'static str, u64),
    /// A `RedisModuleString` of this length.
    String(&'static str, u64),
    /// A name in a `RedisModuleDict`, which is a radix tree. The value has one under each name.
    InDict(&'static str, &'a [u8]),
    /// A string that the server holds once for all values, in a block of this size.
    Interned(&'static str, &'a [u8], u64),
    /// An entry of an index over all values. The first value that has it pays these bytes.
    Indexed(&'static str, &'a [u8], u64),
}

/// Takes what a decoder finds, as it finds it.
pub trait Sink {
    fn row(&mut self, _: Row) -> Result<()> {
        Ok(())
    }

    fn allocation(&mut self, _: Allocation) {}
}

impl Sink for () {}

impl<F: FnMut(Row) -> Result<()>> Sink for F {
    fn row(&mut self, row: Row) -> Result<()> {
        self(row)
    }
}

/// One field of `decoded`, as JSON text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fact {
    pub name: &'static str,
    pub json: Vec<u8>,
    /// Whether two values with the same content may differ in it, as in a count of chunks.
    pub is_storage: bool,
}

/// What a value needs from another key.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Relation {
    /// A compaction rule fills this series.
    Fills(Vec<u8>),
    /// A compaction rule of this series fills the value.
    FilledBy(Vec<u8>),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum DefinitionKind {
    SearchIndex,
    SearchDictionary,
    /// A record that could not be decoded.
    Unread,
}

impl DefinitionKind {
    /// In the singular and in the plural.
    pub fn nouns(self) -> [&'static str; 2] {
        match self {
            Self::SearchIndex => ["search index", "search indexes"],
            Self::SearchDictionary => ["search dictionary", "search dictionaries"],
            Self::Unread => ["module record", "module records"],
        }
    }

    pub fn noun(self) -> &'static str {
        self.nouns()[0]
    }
}

pub type CommandWords = Vec<Vec<u8>>;

/// Something that a module keeps outside the keys, such as a search index.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Definition {
    pub kind: DefinitionKind,
    pub name: Vec<u8>,
    /// The commands that make it again.
    pub commands: Vec<CommandWords>,
    /// Why those commands are not enough, if they are not.
    pub unknown: Option<String>,
    /// The stored name of a type whose module it needs too, as an index on JSON does.
    pub needs: Option<&'static str>,
    /// Stands for the content, where there are no commands to compare.
    pub hash: u64,
}

impl Definition {
    /// Such as `search index "idx"`.
    pub fn title(&self) -> String {
        format!("{} {}", self.kind.noun(), preview(&self.name, 60))
    }
}

/// How a value is sent in pieces: `command key 1 header`, and then, for each piece of its `State`
/// rows, `command key position piece`. The position is that of the piece's end, from 1.
#[derive(Debug, Clone)]
pub struct Pieces {
    pub command: &'static str,
    pub header: Vec<u8>,
}

/// What is known once the whole value is read.
#[derive(Debug, Clone, Default)]
pub struct Decoded {
    pub facts: Vec<Fact>,
    /// How many samples, vectors or items it holds.
    pub elements: u64,
    pub relations: Vec<Relation>,
    pub definitions: Vec<Definition>,
    pub pieces: Option<Pieces>,
}

impl Decoded {
    fn push(&mut self, name: &'static str, is_storage: bool) -> &mut Vec<u8> {
        let index = self.facts.len();
        self.facts.push(Fact { name, json: Vec::new(), is_storage });
        &mut self.facts[index].json
    }

    /// Adds a fact, and gives the buffer for its value.
    pub fn fact(&mut self, name: &'static str) -> &mut Vec<u8> {
        self.push(name, false)
    }

    pub fn storage_fact(&mut self, name: &'static str) -> &mut Vec<u8> {
        self.push(name, true)
    }

    /// Adds fields of the value as facts of the same names.
    pub fn copy_numbers(&mut self, fields: &Fields, names: &[&'static str]) {
        names.iter().for_each(|name| _ = self.fact(name).unsigned(fields.uint(name)));
    }

    /// Writes the facts as the fields of a JSON object that is open.
    pub fn write_facts(&self, json: &mut Vec<u8>) {
        self.facts.iter().for_each(|fact| json.name(fact.name).extend_from_slice(&fact.json));
    }
}

pub struct Output<'a> {
    pub purpose: Purpose,
    pub sink: &'a mut dyn Sink,
    pub decoded: &'a mut Decoded,
}

impl Output<'_> {
    pub fn row(&mut self, row: Row) -> Result<()> {
        if matches!(self.purpose, Purpose::Content | Purpose::Check) {
            self.sink.row(row)
        } else {
            Ok(())
        }
    }

    pub fn allocate(&mut self, allocation: Allocation) {
        if self.purpose == Purpose::Memory {
            self.sink.allocation(allocation);
        }
    }

    pub fn block(&mut self, name: &'static str, size: u64) {
        self.allocate(Allocation::Block(name, size));
    }
}

/// Reads one value. A `bad-module-value` fault ends the decoding, and leaves the items readable.
pub trait Decoder: Send {
    /// Called for each item, which is the last of `fields`. `bytes` are those of a string.
    fn item(
        &mut self,
        _name: &'static str,
        _bytes: &[u8],
        _: &Fields,
        _: &mut Output,
    ) -> Result<()> {
        Ok(())
    }

    /// Called at the end of each row of the list of this name.
    fn row_end(&mut self, _list: &str, _: &Fields, _: &mut Output) -> Result<()> {
        Ok(())
    }

    fn end(&mut self, _: &Fields, _: &mut Output) -> Result<()>;
}

/// For `DataType::decoder`.
pub fn new<D: Decoder + Default + 'static>() -> Box<dyn Decoder> {
    Box::new(D::default())
}

/// The product of sizes that a file claims. It cannot wrap around to a small one.
pub fn product<const N: usize>(factors: [u64; N]) -> u64 {
    factors.into_iter().fold(1, u64::saturating_mul)
}

/// A C string without the NUL that is stored with it.
pub fn without_nul(text: &[u8]) -> &[u8] {
    text.strip_suffix(&[0]).unwrap_or(text)
}

/// Closes a JSON array whose items were each written after a `comma`.
pub fn write_array(json: &mut Vec<u8>, items: &[u8]) {
    json.raw("[").extend_from_slice(items.strip_prefix(b",").unwrap_or(items));
    json.raw("]");
}
