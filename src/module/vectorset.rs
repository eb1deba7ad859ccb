//! Redis's vector sets: a header, and the nodes of a graph in layers (HNSW).

use std::collections::HashSet;
use std::hash::BuildHasher;

use foldhash::quality::FixedState;

use super::decoder::{self, Allocation, Decoder, Output, Purpose, Row, product};
use super::fields::Fields;
use super::grammar::Step::{If, Rows};
use super::grammar::{Steps, bit_names, bytes, coded, content, text, uint, word_or_unknown};
use super::types::{DataType, Module};
use crate::base::error::Result;
use crate::base::fault::{Code, Fault};
use crate::base::json::write::Json;

pub static MODULE: Module = Module {
    word: None,
    files: &["vset", "vectorset", "vector-sets"],
    values: &[DataType {
        stored_name: "vectorset",
        name: "vectorset",
        noun: "vector set",
        commands: &["vadd", "vrem", "vsetattr"],
        rows: Some("elements"),
        versions: 0..=0,
        steps: SET,
        decoder: decoder::new::<Set>,
    }],
    aux: &[],
    other_types: &[],
    other_commands: &[],
};

/// As `VINFO` has them.
const QUANTIZATIONS: [&str; 3] = ["f32", "int8", "bin"];
const F32: u64 = 0;
const INT8: u64 = 1;

const HAS_PROJECTION: u64 = 1;
const HAS_ATTRIBUTES: u64 = 2;

const MOST_DIMENSIONS: u64 = 65_536;
const MOST_M: u64 = 4096;
const MOST_LINKS: u64 = 4 * MOST_M;
const LEVELS: u64 = 16;

const SET: Steps = &[
    uint("dimensions"),
    uint("node_count"),
    coded("config", |bits| {
        format!("{}, M {}", word_or_unknown(&QUANTIZATIONS, bits & 0xff), m(bits))
    }),
    coded("flags", |bits| bit_names(&["projection", "attributes"], bits)),
    If(
        |set| set.uint("flags") & HAS_PROJECTION != 0,
        &[uint("input_dimensions"), bytes("projection")],
    ),
    Rows("nodes", |set| set.uint("node_count"), NODE),
];

const NODE: Steps = &[
    content("name"),
    If(|set| set.uint("flags") & HAS_ATTRIBUTES != 0, &[content("attributes")]),
    text("vector"),
    uint("number_count"),
    uint("id"),
    coded("level", |bits| format!("level {}, version {}", bits & 0xff, node_version(bits))),
    Rows("layers", |node| (node.uint("level") & 0xff) + 1, LAYER),
    coded("scale", |bits| format!("length {}, range {}", low_float(bits), low_float(bits >> 32))),
    // A later version may add numbers, which this one skips.
    Rows(
        "extra",
        |node| node.uint("number_count").saturating_sub(node.items_after("number_count")),
        &[uint("number")],
    ),
];

const LAYER: Steps = &[
    uint("link_count"),
    uint("most_links"),
    Rows("links", |layer| layer.uint("link_count"), &[uint("to")]),
    If(
        |node| node_version(node.uint("level")) > 0,
        &[coded("worst_link", |bits| {
            format!("link {}, at distance {}", bits as u32, low_float(bits >> 32))
        })],
    ),
];

/// The number of links that a node is meant to have in each layer, and twice that in the lowest.
fn m(config: u64) -> u64 {
    match config >> 8 & 0xffff {
        0 => 16,
        m => m,
    }
}

/// The version of a node, which is stored with its level.
pub fn node_version(level: u64) -> u64 {
    level >> 24 & 0xff
}

fn low_float(bits: u64) -> f32 {
    f32::from_bits(bits as u32)
}

fn vector_size(set: &Fields) -> u64 {
    let dimensions = set.uint("dimensions");
    match set.uint("config") & 0xff {
        F32 => 4 * dimensions,
        INT8 => dimensions,
        _ => dimensions.div_ceil(64) * 8,
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Link {
    from: u64,
    to: u64,
    layer: u64,
}

impl Link {
    fn back(self) -> Self {
        Self { from: self.to, to: self.from, ..self }
    }
}

/// How many links are kept, to name the one that is wrong. The test itself needs none.
const KEPT_LINKS: usize = 1 << 18;

/// Tests that every link has a link back, which also shows that the node at its end exists.
#[derive(Default)]
struct Links {
    /// A link adds its hash and takes away that of the link back, so pairs leave zero.
    balance: u64,
    kept: Vec<(Link, u64)>,
    has_more: bool,
}

impl Links {
    fn add(&mut self, link: Link, offset: u64) {
        let hash = |link: Link| FixedState::default().hash_one(link);
        self.balance = self.balance.wrapping_add(hash(link)).wrapping_sub(hash(link.back()));
        self.has_more |= self.kept.len() == KEPT_LINKS;
        self.kept.extend((!self.has_more).then_some((link, offset)));
    }

    /// `offset` stands for the place, if that is not among the links that were kept.
    fn check(&self, offset: u64) -> Result<()> {
        if self.balance == 0 {
            return Ok(());
        }
        let all: HashSet<Link> = self.kept.iter().map(|(link, _)| *link).collect();
        let alone =
            self.kept.iter().find(|(link, _)| !self.has_more && !all.contains(&link.back()));
        let (offset, found) = match alone {
            Some((link, offset)) => (*offset, format!("from node {} to {}", link.from, link.to)),
            None => (offset, "one-way".into()),
        };
        let expected = "a node at its end that links back";
        Err(Fault::new(Code::ModuleValue, offset, "a link", found, expected).into())
    }
}

#[derive(Default)]
struct Set {
    vector: Vec<f32>,
    layer: u64,
    /// The ends of the links of the open layer.
    neighbors: Vec<u64>,
    links: Links,
}

impl Set {
    fn link(&mut self, fields: &Fields) -> Result<()> {
        let link = Link { from: fields.uint("id"), to: fields.last(), layer: self.layer };
        fields.require(link.to != link.from, "to", "another node")?;
        self.neighbors.push(link.to);
        self.links.add(link, fields.offset("to"));
        Ok(())
    }

    fn layer_end(&mut self, fields: &Fields, out: &mut Output) -> Result<()> {
        let usual = m(fields.uint("config")) * if self.layer == 0 { 2 } else { 1 };
        out.block("links", 8 * fields.uint("most_links").max(usual));
        self.layer += 1;

        self.neighbors.sort_unstable();
        let is_repeated = self.neighbors.windows(2).any(|pair| pair[0] == pair[1]);
        self.neighbors.clear();
        fields.require(!is_repeated, "link_count", "that many different nodes")
    }

    /// The vector as `VEMB` gives it. It is stored with a length of 1, beside its real length.
    fn expand(&mut self, node: &Fields) {
        let (stored, scale) = (node.text("vector"), node.uint("scale"));
        let (length, range) = (low_float(scale), low_float(scale >> 32));
        self.vector.clear();

        match node.uint("config") & 0xff {
            F32 => {
                let floats = stored.as_chunks().0.iter();
                self.vector.extend(floats.map(|bytes| f32::from_le_bytes(*bytes) * length))
            }
            INT8 => {
                let steps = stored.iter().map(|&byte| f32::from(byte as i8));
                self.vector.extend(steps.map(|step| step * range / 127.0 * length))
            }
            _ => {
                let sign =
                    |bit: usize| if stored[bit / 8] >> (bit % 8) & 1 == 1 { 1.0 } else { -1.0 };
                self.vector.extend((0..node.uint("dimensions") as usize).map(sign))
            }
        }
    }

    fn node_end(&mut self, node: &Fields, out: &mut Output) -> Result<()> {
        let read = node.items_after("number_count");
        node.require(node.uint("number_count") == read, "number_count", read)?;

        let name = node.text("name");
        let attributes = node.optional_text("attributes").filter(|text| !text.is_empty());
        out.decoded.elements += 1;
        out.block("hnswNode", 312 + 24 * std::mem::take(&mut self.layer));
        out.block("vectors", node.uint("vector"));
        out.block("names", 16);
        out.allocate(Allocation::String("names", name.len() as u64));
        out.allocate(Allocation::InDict("tree of names", name));
        if let Some(text) = attributes {
            out.allocate(Allocation::String("attributes", text.len() as u64));
        }

        if matches!(out.purpose, Purpose::Content | Purpose::Check) {
            self.expand(node);
        }
        out.row(Row::Vector { name, vector: &self.vector, attributes })
    }
}

impl Decoder for Set {
    fn item(
        &mut self,
        name: &'static str,
        data: &[u8],
        fields: &Fields,
        out: &mut Output,
    ) -> Result<()> {
        let number = fields.last();
        match name {
            "to" if out.purpose == Purpose::Check => self.link(fields),
            "dimensions" => {
                let is_allowed = (1..=MOST_DIMENSIONS).contains(&number);
                fields.require(is_allowed, "dimensions", format_args!("1 to {MOST_DIMENSIONS}"))
            }
            "config" => {
                let is_allowed = number & 0xff < QUANTIZATIONS.len() as u64 && m(number) <= MOST_M;
                let expected = format_args!("a quantization up to 2 and an M up to {MOST_M}");
                fields.require(is_allowed, "config", expected)
            }
            "input_dimensions" => {
                let least = fields.uint("dimensions");
                let is_allowed = (least..=MOST_DIMENSIONS).contains(&number);
                let expected = format_args!("{least} to {MOST_DIMENSIONS}");
                fields.require(is_allowed, "input_dimensions", expected)
            }
            "projection" => {
                let size = product([4, fields.uint("input_dimensions"), fields.uint("dimensions")]);
                fields.require(number == size, "projection", size)?;
                out.block("projection", size);
                out.row(Row::State("projection", data))
            }
            "vector" => {
                fields.require(number == vector_size(fields), "vector", vector_size(fields))
            }
            "level" => {
                let is_allowed = number & 0xff < LEVELS && node_version(number) <= 1;
                let expected = format_args!("a level below {LEVELS} and a version up to 1");
                fields.require(is_allowed, "level", expected)
            }
            "most_links" => {
                let least = fields.uint("link_count");
                let is_allowed = (least..=MOST_LINKS).contains(&number);
                fields.require(is_allowed, "most_links", format_args!("{least} to {MOST_LINKS}"))
            }
            "worst_link" => {
                let count = fields.uint("link_count");
                let is_allowed = count == 0 || u64::from(number as u32) < count;
                fields.require(is_allowed, "worst_link", format_args!("one of the {count} links"))
            }
            _ => Ok(()),
        }
    }

    fn row_end(&mut self, list: &str, fields: &Fields, out: &mut Output) -> Result<()> {
        match list {
            "layers" => self.layer_end(fields, out),
            "nodes" => self.node_end(fields, out),
            _ => Ok(()),
        }
    }

    fn end(&mut self, fields: &Fields, out: &mut Output) -> Result<()> {
        self.links.check(fields.offset("node_count"))?;
        out.block("vsetObject", 104);
        out.block("HNSW", 1650);

        let config = fields.uint("config");
        out.decoded.copy_numbers(fields, &["dimensions"]);
        out.decoded.fact("quantization").word(word_or_unknown(&QUANTIZATIONS, config & 0xff));
        match fields.optional("input_dimensions") {
            Some(count) => out.decoded.fact("input_dimensions").unsigned(count),
            None => out.decoded.fact("input_dimensions").raw("null"),
        };
        out.decoded.fact("m").unsigned(m(config));
        Ok(())
    }
}
