//! RedisTimeSeries: a header, labels, compaction rules, and chunks of samples.

use std::collections::VecDeque;

use super::decoder::{self, Allocation, Decoder, Output, Purpose, Relation, Row, write_array};
use super::fields::{Fields, Kind, untested};
use super::gorilla::Chunk;
use super::grammar::Step::{Before, If, Item, Since};
use super::grammar::{
    Steps, bit_names, bytes, coded, content, double, if_set, key_name, list, text, time, uint,
    word, word_or_unknown,
};
use super::types::{DataType, Module};
use crate::base::error::Result;
use crate::base::json::write::Json;

pub static MODULE: Module = Module {
    word: None,
    files: &["redistimeseries"],
    values: &[DataType {
        stored_name: "TSDB-TYPE",
        name: "timeseries",
        noun: "time series",
        commands: &["ts."],
        rows: Some("samples"),
        versions: 0..=9,
        steps: SERIES,
        decoder: decoder::new::<Series>,
    }],
    aux: &[],
    other_types: &[],
    other_commands: &[],
};

const POLICIES: [&str; 7] = ["none", "block", "last", "first", "min", "max", "sum"];
const AGGREGATIONS: [&str; 16] = [
    "none", "min", "max", "sum", "avg", "count", "first", "last", "range", "std.p", "std.s",
    "var.p", "var.s", "twa", "countnan", "countall",
];

/// A time and a double, in a chunk that is not compressed.
const SAMPLE_SIZE: u64 = 16;

const SERIES: Steps = &[
    key_name("name"),
    uint("retention_ms"),
    uint("chunk_size"),
    Since(1, &[coded("options", |bits| bit_names(&["uncompressed", "compressed"], bits))]),
    Since(
        2,
        &[
            time("last_time"),
            double("last_value"),
            uint("total_samples"),
            Since(3, &[coded("duplicate_policy", |number| word_or_unknown(&POLICIES, number))]),
            uint("has_source"),
            if_set(&[key_name("source")]),
        ],
    ),
    Since(8, &[uint("ignore_max_time_diff"), double("ignore_max_value_diff")]),
    uint("label_count"),
    list("labels", &[content("label"), content("value")]),
    uint("rule_count"),
    list("rules", RULE),
    Before(2, &[uint("sample_count"), list("samples", &[time("time"), double("value")])]),
    Since(
        2,
        &[
            uint("chunk_count"),
            If(is_compressed, &[list("chunks", COMPRESSED_CHUNK)]),
            If(|fields| !is_compressed(fields), &[list("chunks", PLAIN_CHUNK)]),
        ],
    ),
];

/// After its settings, a rule has what it has gathered of the bucket that is still open.
const RULE: Steps = &[
    key_name("destination"),
    uint("bucket_ms"),
    Since(6, &[uint("alignment_ms")]),
    coded("aggregation", |number| word_or_unknown(&AGGREGATIONS, number)),
    time("bucket_start"),
    Since(9, &[uint("has_valid_samples")]),
    If(
        |rule| is_one_of(rule, &["sum", "count", "last", "countnan", "countall"]),
        &[double("value"), Since(3, &[Before(7, &[uint("is_reset")])])],
    ),
    If(|rule| is_one_of(rule, &["first"]), &[double("value"), Since(3, &[uint("is_reset")])]),
    If(
        |rule| is_one_of(rule, &["avg"]),
        &[double("sum"), double("count"), Since(4, &[uint("has_overflowed")])],
    ),
    If(
        |rule| is_one_of(rule, &["std.p", "std.s", "var.p", "var.s"]),
        &[double("sum"), double("sum_of_squares"), uint("count")],
    ),
    If(
        |rule| is_one_of(rule, &["min", "max", "range"]),
        &[double("max"), double("min"), Before(6, &[text("is_reset")])],
    ),
    If(
        |rule| is_one_of(rule, &["twa"]),
        &[
            double("area"),
            time("previous_time"),
            double("previous_value"),
            time("open_bucket_start"),
            time("open_bucket_end"),
            time("first_time"),
            time("last_time"),
            uint("is_first_bucket"),
            uint("iteration"),
            uint("is_reverse"),
        ],
    ),
];

const PLAIN_CHUNK: Steps = &[time("first_time"), uint("count"), uint("size"), bytes("samples")];

const COMPRESSED_CHUNK: Steps = &[
    uint("size"),
    uint("count"),
    uint("used_bits"),
    coded("first_value", double_in_bits),
    time("first_time"),
    time("last_time"),
    coded("last_delta", |delta| format!("{} ms", delta as i64)),
    coded("last_value", double_in_bits),
    uint("last_leading_zeros"),
    uint("last_trailing_zeros"),
    Item("bits", Kind::Samples),
];

fn double_in_bits(bits: u64) -> String {
    format!("the double {:?}", f64::from_bits(bits))
}

fn is_compressed(series: &Fields) -> bool {
    series.optional("options").is_some_and(|bits| bits & 1 == 0)
}

fn is_one_of(rule: &Fields, names: &[&str]) -> bool {
    word(&AGGREGATIONS, rule.uint("aggregation")).is_some_and(|name| names.contains(&name))
}

pub fn chunk(fields: &Fields) -> Chunk {
    Chunk {
        count: fields.uint("count"),
        used_bits: fields.uint("used_bits"),
        first_ms: fields.uint("first_time"),
        first_value: fields.double("first_value"),
    }
}

#[derive(Default)]
struct Series {
    labels: Vec<(Vec<u8>, Vec<u8>)>,
    rules: Vec<u8>,
    /// Samples before this time are past the retention. They stay in their chunk until all of it
    /// is, and no command gives them.
    kept_from: u64,
    past_retention: u64,
    /// The first versions do not say when the last sample is, so samples wait here until it comes.
    waiting: VecDeque<(u64, f64)>,
}

impl Series {
    fn sample(&mut self, ms: u64, value: f64, out: &mut Output) -> Result<()> {
        if ms < self.kept_from {
            self.past_retention += 1;
            return Ok(());
        }
        out.decoded.elements += 1;
        out.row(Row::Sample { ms, value })
    }

    fn loose_sample(&mut self, fields: &Fields, out: &mut Output) -> Result<()> {
        let (ms, value) = (fields.uint("time"), fields.double("value"));
        let retention = fields.uint("retention_ms");
        out.allocate(Allocation::Bytes("samples", SAMPLE_SIZE));
        if retention == 0 {
            return self.sample(ms, value, out);
        }

        while self.waiting.front().is_some_and(|&(first, _)| first < ms.saturating_sub(retention)) {
            self.waiting.pop_front();
            self.past_retention += 1;
        }
        self.waiting.push_back((ms, value));
        Ok(())
    }

    fn plain_chunk(&mut self, data: &[u8], fields: &Fields, out: &mut Output) -> Result<()> {
        let (length, count) = (data.len() as u64, fields.uint("count"));
        let room = length / SAMPLE_SIZE;
        fields.expect(count <= room, "count", format_args!("at most the {room} that fit"))?;
        fields.expect(fields.uint("size") <= length, "size", format_args!("{length}"))?;
        out.block("Chunk", 32);

        for [ms, value] in data.as_chunks().0.as_chunks().0.iter().take(count as usize) {
            self.sample(u64::from_le_bytes(*ms), f64::from_le_bytes(*value), out)?;
        }
        Ok(())
    }

    fn compressed_chunk(&mut self, data: &[u8], fields: &Fields, out: &mut Output) -> Result<()> {
        let (length, chunk) = (data.len() as u64, chunk(fields));
        fields.expect(fields.uint("size") == length, "size", format_args!("{length}"))?;
        fields.expect(length.is_multiple_of(8), "bits", "whole words of 8 bytes")?;
        let most = 8 * length;
        fields.expect(chunk.used_bits <= most, "used_bits", format_args!("at most {most}"))?;
        out.block("CompressedChunk", 80);

        if matches!(out.purpose, Purpose::Outline | Purpose::Memory) {
            out.decoded.elements += chunk.count.min(most + 1);
            return Ok(());
        }
        for sample in chunk.samples(data) {
            let sample = sample.map_err(|mut fault| {
                fault.0.offset = fields.offset("bits");
                untested(fault)
            })?;
            self.sample(sample.ms, sample.value, out)?;
        }
        Ok(())
    }

    fn label(&mut self, fields: &Fields, out: &mut Output) {
        let (label, value) = (fields.text("label"), fields.text("value"));
        self.labels.push((label.to_vec(), value.to_vec()));
        if out.purpose != Purpose::Memory {
            return;
        }

        out.allocate(Allocation::String("labels", label.len() as u64));
        out.allocate(Allocation::String("labels", value.len() as u64));
        // The index has the label alone, and the label with its value. Each has a tree of the
        // names of its series, and each series has a tree of its entries.
        // A name that differs from an earlier one only at its end shares the nodes for the rest.
        let name = fields.text("name");
        let stem = &name[..name.len().saturating_sub(3)];
        for entry in [[b"__key_index_", label].concat(), [b"__index_", label, b"=", value].concat()]
        {
            let tree = EMPTY_DICT + NAME_IN_TREE + value.len() as u64;
            out.allocate(Allocation::Indexed("label index", &entry, tree));
            let chain = NODE + stem.len() as u64;
            out.allocate(Allocation::Indexed(
                "label index",
                &[&entry, &b" "[..], stem].concat(),
                chain,
            ));
            out.allocate(Allocation::Bytes("label index", NAME_IN_TREE));
            out.allocate(Allocation::InDict("label index", &entry));
        }
    }

    fn rule(&mut self, fields: &Fields, out: &mut Output) {
        let key = fields.text("destination");
        let aggregation = word_or_unknown(&AGGREGATIONS, fields.uint("aggregation"));
        let json = self.rules.raw(",{").name("key").bytes(key);
        json.name("bucket_ms").unsigned(fields.uint("bucket_ms"));
        json.name("aggregation").word(aggregation);
        json.name("alignment_ms").unsigned(fields.optional("alignment_ms").unwrap_or(0)).raw("}");

        out.decoded.relations.push(Relation::Fills(key.to_vec()));
        out.block("rules", 64);
        out.block("rules", 8 * fields.items_after("bucket_start"));
        out.allocate(Allocation::String("rules", key.len() as u64));
    }

    /// An object, unless a name is not UTF-8. Then pairs, as for a hash.
    fn write_labels(&self, json: &mut Vec<u8>) {
        let is_object = self.labels.iter().all(|(label, _)| str::from_utf8(label).is_ok());
        json.raw(if is_object { "{" } else { "[" });
        for (label, value) in &self.labels {
            match is_object {
                true => json.comma().bytes(label).raw(":").bytes(value),
                false => json.comma().raw("[").bytes(label).raw(",").bytes(value).raw("]"),
            };
        }
        json.raw(if is_object { "}" } else { "]" });
    }
}

/// A `RedisModuleDict` with its `rax` and one node.
const EMPTY_DICT: u64 = 48;

/// The mean bytes that a name adds to a tree of similar names: a leaf, and its place in a branch.
const NAME_IN_TREE: u64 = 14;

/// A node of a radix tree without its characters: a header and a pointer.
const NODE: u64 = 12;

impl Decoder for Series {
    fn item(
        &mut self,
        name: &'static str,
        data: &[u8],
        fields: &Fields,
        out: &mut Output,
    ) -> Result<()> {
        match name {
            "total_samples" if fields.uint("retention_ms") > 0 => {
                self.kept_from =
                    fields.uint("last_time").saturating_sub(fields.uint("retention_ms"))
            }
            "bucket_ms" => fields.require(fields.last() > 0, name, "at least 1")?,
            "aggregation" => {
                let last = AGGREGATIONS.len() as u64 - 1;
                let is_known = (1..=last).contains(&fields.last());
                fields.require(is_known, "aggregation", format_args!("1 to {last}"))?
            }
            "samples" => self.plain_chunk(data, fields, out)?,
            "bits" => self.compressed_chunk(data, fields, out)?,
            _ => {}
        }
        Ok(())
    }

    fn row_end(&mut self, list: &str, fields: &Fields, out: &mut Output) -> Result<()> {
        match list {
            "labels" => self.label(fields, out),
            "rules" => self.rule(fields, out),
            "samples" => self.loose_sample(fields, out)?,
            _ => {
                out.block("samples", fields.last());
                let start = fields.uint("first_time").to_be_bytes();
                out.allocate(Allocation::InDict("tree of chunks", &start));
            }
        }
        Ok(())
    }

    fn end(&mut self, fields: &Fields, out: &mut Output) -> Result<()> {
        while let Some((ms, value)) = self.waiting.pop_front() {
            self.sample(ms, value, out)?;
        }

        let source = fields.optional_text("source");
        out.block("Series", 144);
        out.allocate(Allocation::String("name", fields.uint("name")));
        source.iter().for_each(|key| out.allocate(Allocation::String("rules", key.len() as u64)));
        if !self.labels.is_empty() {
            out.block("labels", 16 * self.labels.len() as u64);
            out.allocate(Allocation::Bytes("label index", NAME_IN_TREE));
        }

        let decoded = &mut *out.decoded;
        decoded.relations.extend(source.map(|key| Relation::FilledBy(key.to_vec())));
        decoded.copy_numbers(fields, &["retention_ms"]);
        self.write_labels(decoded.fact("labels"));
        match source {
            Some(key) => decoded.fact("source").bytes(key),
            None => decoded.fact("source").raw("null"),
        };
        write_array(decoded.fact("rules"), &self.rules);

        match fields.optional("duplicate_policy").filter(|&number| number > 0) {
            Some(number) => {
                decoded.fact("duplicate_policy").word(word_or_unknown(&POLICIES, number))
            }
            None => decoded.fact("duplicate_policy").raw("null"),
        };
        let time_diff = fields.optional("ignore_max_time_diff").unwrap_or(0);
        let value_diff = fields.optional("ignore_max_value_diff").map_or(0.0, f64::from_bits);
        decoded.fact("ignore_max_time_diff").unsigned(time_diff);
        decoded.fact("ignore_max_value_diff").double(value_diff);

        // The first versions give the size of a chunk in samples.
        let unit = if fields.version < 2 { SAMPLE_SIZE } else { 1 };
        decoded.storage_fact("chunk_size").unsigned(fields.uint("chunk_size").saturating_mul(unit));
        decoded.storage_fact("compressed").raw(&is_compressed(fields).to_string());
        decoded.storage_fact("samples_past_retention").unsigned(self.past_retention);
        Ok(())
    }
}
