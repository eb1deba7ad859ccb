//! RedisBloom: Bloom and Cuckoo filters, count-min sketches, top-k lists and t-digests.

use std::cmp::Reverse;

use super::decoder::{
    self, Allocation, Decoder, Output, Pieces, Row, product, without_nul, write_array,
};
use super::fields::Fields;
use super::grammar::Step::{Rows, Since};
use super::grammar::{Steps, bit_names, bytes, coded, content, double, int, uint};
use super::types::{DataType, Module};
use crate::base::error::Result;
use crate::base::json::write::Json;

pub static MODULE: Module = Module {
    word: None,
    files: &["redisbloom", "rebloom"],
    values: &[
        DataType {
            stored_name: "MBbloom--",
            name: "bloom",
            noun: "Bloom filter",
            commands: &["bf."],
            rows: None,
            versions: 0..=4,
            steps: BLOOM,
            decoder: decoder::new::<Bloom>,
        },
        DataType {
            stored_name: "MBbloomCF",
            name: "cuckoo",
            noun: "Cuckoo filter",
            commands: &["cf."],
            rows: None,
            versions: 0..=4,
            steps: CUCKOO,
            decoder: decoder::new::<Cuckoo>,
        },
        DataType {
            stored_name: "CMSk-TYPE",
            name: "cms",
            noun: "count-min sketch",
            commands: &["cms."],
            rows: None,
            versions: 0..=0,
            steps: &[uint("width"), uint("depth"), uint("count"), bytes("counters")],
            decoder: decoder::new::<CountMin>,
        },
        DataType {
            stored_name: "TopK-TYPE",
            name: "topk",
            noun: "top-k list",
            commands: &["topk."],
            rows: None,
            versions: 0..=0,
            steps: TOP_K,
            decoder: decoder::new::<TopK>,
        },
        DataType {
            stored_name: "TDIS-TYPE",
            name: "tdigest",
            noun: "t-digest",
            commands: &["tdigest."],
            rows: None,
            versions: 0..=0,
            steps: T_DIGEST,
            decoder: decoder::new::<TDigest>,
        },
    ],
    aux: &[],
    other_types: &[],
    other_commands: &[],
};

/// A Bloom filter that is full gains another, larger one behind it.
const BLOOM: Steps = &[
    uint("items"),
    uint("filter_count"),
    Since(2, &[coded("options", |bits| bit_names(&BLOOM_OPTIONS, bits))]),
    Since(4, &[uint("expansion")]),
    Rows(
        "filters",
        |chain| chain.uint("filter_count"),
        &[
            uint("capacity"),
            double("error_rate"),
            uint("hashes"),
            double("bits_per_item"),
            Since(1, &[uint("bit_count"), uint("bit_count_log2")]),
            bytes("bits"),
            uint("items"),
        ],
    ),
];

const BLOOM_OPTIONS: [&str; 4] = ["size not rounded", "sized in bits", "64-bit hash", "no scaling"];

/// The module stops the server at this many filters.
const TOO_MANY_FILTERS: u64 = 1000;

#[derive(Default)]
struct Bloom {
    capacity: u64,
    error_rate: Option<f64>,
    /// What `BF.LOADCHUNK` wants to know of each filter.
    filter_headers: Vec<u8>,
}

impl Decoder for Bloom {
    fn item(
        &mut self,
        name: &'static str,
        data: &[u8],
        fields: &Fields,
        out: &mut Output,
    ) -> Result<()> {
        match name {
            "filter_count" => {
                let expected = format_args!("1 to {}", TOO_MANY_FILTERS - 1);
                fields.require(fields.last() < TOO_MANY_FILTERS, "filter_count", expected)?;
                fields.expect(fields.last() > 0, "filter_count", expected)
            }
            "error_rate" => {
                let rate = fields.double("error_rate");
                fields.expect(rate > 0.0 && rate < 1.0, "error_rate", "above 0 and below 1")
            }
            "bits" => {
                let log2 = fields.optional("bit_count_log2").unwrap_or(0);
                let power = if log2 < 64 { 1 << log2 } else { u64::MAX };
                let needed = fields.optional("bit_count").unwrap_or(0).max(power).div_ceil(8);
                fields.expect(
                    needed <= fields.last(),
                    "bits",
                    format_args!("at least {needed}"),
                )?;
                out.block("bits", fields.last());
                out.row(Row::State("bits", data))
            }
            _ => Ok(()),
        }
    }

    fn row_end(&mut self, _: &str, filter: &Fields, _: &mut Output) -> Result<()> {
        self.capacity = self.capacity.saturating_add(filter.uint("capacity"));
        self.error_rate.get_or_insert(filter.double("error_rate"));

        let header = &mut self.filter_headers;
        for name in ["bits", "bit_count", "items", "error_rate", "bits_per_item"] {
            header.extend(filter.optional(name).unwrap_or(0).to_le_bytes());
        }
        header.extend((filter.uint("hashes") as u32).to_le_bytes());
        header.extend(filter.uint("capacity").to_le_bytes());
        header.push(filter.optional("bit_count_log2").unwrap_or(0) as u8);
        Ok(())
    }

    fn end(&mut self, fields: &Fields, out: &mut Output) -> Result<()> {
        let (items, filters) = (fields.uint("items"), fields.uint("filter_count"));
        let options = fields.optional("options").unwrap_or(0);
        let expansion = fields.optional("expansion").unwrap_or(2);
        out.block("SBChain", 32);
        out.block("SBLink", 64 * filters);

        let decoded = &mut *out.decoded;
        decoded.elements = items;
        decoded.fact("capacity").unsigned(self.capacity);
        decoded.fact("items").unsigned(items);
        decoded.fact("filters").unsigned(filters);
        match options & 8 {
            0 => decoded.fact("expansion").unsigned(expansion),
            _ => decoded.fact("expansion").raw("null"),
        };
        decoded.fact("first_filter_error_rate").double(self.error_rate.unwrap_or(f64::NAN));

        let mut header = items.to_le_bytes().to_vec();
        header.extend([filters, options, expansion].map(|n| (n as u32).to_le_bytes()).concat());
        header.extend(&self.filter_headers);
        decoded.pieces = (fields.version > 0).then_some(Pieces { command: "BF.LOADCHUNK", header });
        Ok(())
    }
}

const CUCKOO: Steps = &[
    uint("filter_count"),
    uint("buckets"),
    uint("items"),
    Since(4, &[uint("deleted"), uint("bucket_size"), uint("max_iterations"), uint("expansion")]),
    Rows(
        "filters",
        |cuckoo| cuckoo.uint("filter_count"),
        &[Since(4, &[uint("buckets")]), bytes("fingerprints")],
    ),
];

/// The settings that older versions do not store, and the values that they then have.
const CUCKOO_DEFAULTS: [(&str, u64); 4] =
    [("deleted", 0), ("bucket_size", 2), ("max_iterations", 20), ("expansion", 1)];

#[derive(Default)]
struct Cuckoo;

fn cuckoo_settings(fields: &Fields) -> [u64; 4] {
    CUCKOO_DEFAULTS.map(|(name, default)| fields.optional(name).unwrap_or(default))
}

impl Decoder for Cuckoo {
    fn item(
        &mut self,
        name: &'static str,
        data: &[u8],
        fields: &Fields,
        out: &mut Output,
    ) -> Result<()> {
        match name {
            "filter_count" => fields.expect(fields.last() > 0, "filter_count", "at least 1"),
            "buckets" => fields.expect(fields.last() > 0, "buckets", "at least 1"),
            "fingerprints" => {
                let [_, bucket_size, ..] = cuckoo_settings(fields);
                let size = product([bucket_size, fields.uint("buckets")]);
                fields.require(fields.last() == size, "fingerprints", size)?;
                out.block("fingerprints", size);
                out.row(Row::State("fingerprints", data))
            }
            _ => Ok(()),
        }
    }

    fn end(&mut self, fields: &Fields, out: &mut Output) -> Result<()> {
        let [items, buckets, filters] =
            ["items", "buckets", "filter_count"].map(|n| fields.uint(n));
        let settings = cuckoo_settings(fields);
        out.block("CuckooFilter", 40);
        out.block("SubCF", 16 * filters);

        let decoded = &mut *out.decoded;
        decoded.elements = items;
        decoded.copy_numbers(fields, &["buckets", "items"]);
        decoded.fact("filters").unsigned(filters);
        for ((name, _), number) in CUCKOO_DEFAULTS.into_iter().zip(settings) {
            decoded.fact(name).unsigned(number);
        }

        let mut header = [items, buckets, settings[0], filters].map(u64::to_le_bytes).concat();
        header.extend(settings[1..].iter().flat_map(|&number| (number as u16).to_le_bytes()));
        decoded.pieces = Some(Pieces { command: "CF.LOADCHUNK", header });
        Ok(())
    }
}

#[derive(Default)]
struct CountMin;

impl Decoder for CountMin {
    fn item(
        &mut self,
        name: &'static str,
        data: &[u8],
        fields: &Fields,
        out: &mut Output,
    ) -> Result<()> {
        match name {
            "width" => fields.expect(fields.last() > 0, "width", "at least 1"),
            "depth" => fields.expect(fields.last() > 0, "depth", "at least 1"),
            "counters" => {
                let size = product([4, fields.uint("width"), fields.uint("depth")]);
                fields.expect(fields.last() == size, "counters", size)?;
                out.block("counters", size);
                out.row(Row::State("counters", data))
            }
            _ => Ok(()),
        }
    }

    fn end(&mut self, fields: &Fields, out: &mut Output) -> Result<()> {
        out.block("CMSketch", 32);
        out.decoded.elements = fields.uint("count");
        out.decoded.copy_numbers(fields, &["width", "depth", "count"]);
        Ok(())
    }
}

const TOP_K: Steps = &[
    uint("k"),
    uint("width"),
    uint("depth"),
    double("decay"),
    bytes("buckets"),
    bytes("heap"),
    Rows("items", |top| top.uint("k"), &[content("item")]),
];

/// An entry of the heap is copied from memory: a fingerprint, the item's length, a pointer that
/// means nothing in a file, the count, and padding.
const HEAP_ENTRY: usize = 24;

#[derive(Default)]
struct TopK {
    /// The count of each entry of the heap.
    counts: Vec<u32>,
    items: Vec<(Vec<u8>, u32)>,
}

impl Decoder for TopK {
    fn item(
        &mut self,
        name: &'static str,
        data: &[u8],
        fields: &Fields,
        out: &mut Output,
    ) -> Result<()> {
        match name {
            "k" => fields.expect(fields.last() > 0, "k", "at least 1")?,
            "buckets" => {
                let size = product([8, fields.uint("width"), fields.uint("depth")]);
                fields.require(fields.last() == size, "buckets", size)?;
                fields.expect(size > 0, "buckets", "at least one bucket")?;
                out.block("buckets", size);
                out.row(Row::State("buckets", data))?;
            }
            "heap" => {
                let size = product([HEAP_ENTRY as u64, fields.uint("k")]);
                fields.require(fields.last() == size, "heap", size)?;
                out.block("heap", size);
                let entries = data.as_chunks::<HEAP_ENTRY>().0.iter();
                self.counts.extend(entries.map(|entry| u32::from_le_bytes(entry.as_chunks().0[4])));
            }
            "item" => {
                let count = self.counts[self.items.len()];
                let item = without_nul(data);
                if !item.is_empty() {
                    out.block("items", data.len() as u64);
                }
                self.items.push((item.to_vec(), count));
            }
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, fields: &Fields, out: &mut Output) -> Result<()> {
        self.items.retain(|(_, count)| *count > 0);
        self.items.sort_by(|a, b| (Reverse(a.1), &a.0).cmp(&(Reverse(b.1), &b.0)));
        let mut top = Vec::new();
        for (item, count) in &self.items {
            top.raw(",{").name("item").bytes(item).name("count").unsigned((*count).into()).raw("}");
        }

        out.block("TopK", 2088);
        out.decoded.elements = self.items.len() as u64;
        out.decoded.copy_numbers(fields, &["k", "width", "depth"]);
        out.decoded.fact("decay").double(fields.double("decay"));
        write_array(out.decoded.fact("top"), &top);
        Ok(())
    }
}

/// The module merges what it has buffered before it saves.
const T_DIGEST: Steps = &[
    double("compression"),
    double("min"),
    double("max"),
    int("capacity"),
    int("merged_count"),
    int("unmerged_count"),
    int("compressions"),
    double("merged_weight"),
    double("unmerged_weight"),
    Rows("means", |digest| digest.uint("merged_count"), &[double("mean")]),
    Rows("weights", |digest| digest.uint("merged_count"), &[double("weight")]),
];

#[derive(Default)]
struct TDigest {
    means: Vec<f64>,
    weights: Vec<f64>,
}

/// The number of centroids that the module makes room for.
fn centroid_room(digest: &Fields) -> u64 {
    (digest.double("compression") as u64).saturating_mul(6).saturating_add(10)
}

impl Decoder for TDigest {
    fn item(
        &mut self,
        name: &'static str,
        _: &[u8],
        fields: &Fields,
        _: &mut Output,
    ) -> Result<()> {
        match name {
            "mean" => self.means.push(fields.double("mean")),
            "weight" => self.weights.push(fields.double("weight")),
            "compression" => {
                let is_allowed = (1.0..f64::from(i32::MAX)).contains(&fields.double("compression"));
                fields.expect(is_allowed, "compression", "a positive number of 32 bits")?
            }
            "capacity" | "merged_count" | "unmerged_count" => {
                let most = centroid_room(fields);
                fields.expect(fields.last() <= most, name, format_args!("0 to {most}"))?
            }
            _ => {}
        }
        Ok(())
    }

    fn end(&mut self, fields: &Fields, out: &mut Output) -> Result<()> {
        // Some builds take this memory from the system, where `used_memory` does not see it.
        out.allocate(Allocation::Bytes("td_histogram", 80));
        out.allocate(Allocation::Bytes("centroids", 16 * centroid_room(fields)));

        let mut centroids = Vec::new();
        for (mean, weight) in self.means.iter().zip(&self.weights) {
            centroids.raw(",[").double(*mean).raw(",").unsigned(*weight as u64).raw("]");
        }
        let observations =
            (fields.double("merged_weight") + fields.double("unmerged_weight")) as u64;

        let decoded = &mut *out.decoded;
        decoded.elements = observations;
        decoded.fact("compression").unsigned(fields.double("compression") as u64);
        decoded.fact("observations").unsigned(observations);
        for name in ["min", "max"] {
            match observations {
                0 => decoded.fact(name).raw("null"),
                _ => decoded.fact(name).double(fields.double(name)),
            };
        }
        write_array(decoded.fact("centroids"), &centroids);
        Ok(())
    }
}
