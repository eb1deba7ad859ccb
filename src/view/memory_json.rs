//! The memory report as JSON.

use serde::Serialize;

use super::growth::{self, GrowthJson};
use super::memory::{advice, notes};
use crate::base::json::exact::{Bytes, Integer};
use crate::tools::memory::{Advice, Growth, MemoryReport, NotableKey, Share};

#[derive(Serialize)]
struct MemoryJson<'a> {
    total_bytes: u64,
    keys: u64,
    tables_bytes: u64,
    rehash_bytes: u64,
    serialized_bytes: u64,
    not_counted: Vec<String>,
    build: &'static str,
    other_build: &'static str,
    other_build_bytes: u64,
    used_mem: Option<u64>,
    files: Vec<ShareJson<'a>>,
    databases: Vec<ShareJson<'a>>,
    types: Vec<ShareJson<'a>>,
    module_types: Vec<ShareJson<'a>>,
    encodings: Vec<ShareJson<'a>>,
    expiry: Vec<ShareJson<'a>>,
    expiry_horizons: Vec<ShareJson<'a>>,
    prefixes: Vec<ShareJson<'a>>,
    slots: Vec<ShareJson<'a>>,
    hash_tags: Vec<ShareJson<'a>>,
    largest: Vec<KeyJson<'a>>,
    hottest: Vec<KeyJson<'a>>,
    idlest: Vec<KeyJson<'a>>,
    advice: Vec<Advice>,
    notes: Vec<String>,
    #[serde(flatten)]
    growth: Option<GrowthJson<'a>>,
}

/// A row of a breakdown.
#[derive(Serialize)]
struct ShareJson<'a> {
    #[serde(flatten)]
    of: Subject<'a>,
    #[serde(flatten)]
    share: Share,
}

/// What the keys in a row have in common.
#[derive(Serialize)]
#[serde(untagged)]
enum Subject<'a> {
    File { file: Bytes<'a>, server: String, used_mem: Option<u64> },
    Database { db: Integer },
    Type { r#type: &'static str },
    Encoding { r#type: &'static str, object_encoding: &'static str },
    Expiry { expires: bool },
    Horizon { horizon: &'static str, within_seconds: Option<u64> },
    Prefix { prefix: Bytes<'a>, approximate: bool, rest: bool },
    Slot { slot: u16 },
    HashTag { tag: Bytes<'a>, slot: u16, approximate: bool },
}

#[derive(Serialize)]
struct KeyJson<'a> {
    db: Integer,
    key: Bytes<'a>,
    r#type: &'static str,
    object_encoding: &'static str,
    bytes: u64,
    elements: u64,
    file: Bytes<'a>,
    frequency: Option<u8>,
    idle_seconds: Option<Integer>,
}

fn keys<'a>(keys: &'a [NotableKey], files: &[&'a [u8]]) -> Vec<KeyJson<'a>> {
    let row = |noted: &'a NotableKey| KeyJson {
        db: Integer::of(noted.key.db()),
        key: Bytes::of(noted.key.name()),
        r#type: noted.key.data_type().name(),
        object_encoding: noted.object_encoding,
        bytes: noted.bytes,
        elements: noted.elements,
        file: Bytes::of(files[noted.file]),
        frequency: noted.key.attributes.frequency,
        idle_seconds: noted.key.attributes.idle_seconds.map(Integer::of),
    };
    keys.iter().map(row).collect()
}

fn breakdown<'a>(rows: impl Iterator<Item = (Subject<'a>, Share)>) -> Vec<ShareJson<'a>> {
    rows.map(|(of, share)| ShareJson { of, share }).collect()
}

pub fn json<'a>(
    report: &'a MemoryReport,
    growth: Option<&'a Growth>,
    files: &[&'a [u8]],
) -> impl Serialize + use<'a> {
    let tree = report.prefixes();
    let [largest, hottest, idlest] = report.noted();

    let by_file = files.iter().zip(&report.files).map(|(name, file)| {
        (
            Subject::File {
                file: Bytes::of(name),
                server: file.server.to_string(),
                used_mem: file.used_memory,
            },
            file.share,
        )
    });
    let by_database =
        report.databases().map(|(db, share)| (Subject::Database { db: Integer::of(db) }, share));
    let by_type = report
        .types()
        .into_iter()
        .map(|(holds, share)| (Subject::Type { r#type: holds.name() }, share));
    let by_encoding = report.encodings().into_iter().map(|(holds, object_encoding, share)| {
        (Subject::Encoding { r#type: holds.name(), object_encoding }, share)
    });
    let by_expiry =
        [false, true].map(|expires| Subject::Expiry { expires }).into_iter().zip(report.expiries());
    let by_horizon = report.horizons().map(|(horizon, within_seconds, share)| {
        (Subject::Horizon { horizon, within_seconds }, share)
    });
    let by_prefix = tree.leaves().into_iter().take(report.limit).map(|group| {
        let prefix = group.prefix.clone().into();
        (
            Subject::Prefix { prefix, approximate: group.is_approximate, rest: group.is_rest },
            group.share,
        )
    });

    let by_slot = report.slots().into_iter().map(|(slot, share)| (Subject::Slot { slot }, share));
    let by_tag = report.hash_tags().into_iter().map(|total| {
        let (tag, approximate) = (Bytes::of(total.tag), total.is_approximate);
        (Subject::HashTag { tag, slot: total.slot, approximate }, total.share)
    });

    MemoryJson {
        total_bytes: report.total().bytes,
        keys: report.total().keys,
        tables_bytes: report.tables_bytes,
        rehash_bytes: report.rehash_bytes,
        serialized_bytes: report.serialized().bytes,
        growth: growth.map(growth::json),
        not_counted: report.not_counted(),
        module_types: breakdown(
            report
                .module_types()
                .into_iter()
                .map(|(name, share)| (Subject::Type { r#type: name }, share)),
        ),
        build: report.build.name(),
        other_build: report.build.other().name(),
        other_build_bytes: report.total_in_other_build(),
        used_mem: report.used_memory(),
        files: breakdown(by_file),
        databases: breakdown(by_database),
        types: breakdown(by_type),
        encodings: breakdown(by_encoding),
        expiry: breakdown(by_expiry),
        expiry_horizons: breakdown(by_horizon),
        prefixes: breakdown(by_prefix),
        slots: breakdown(by_slot),
        hash_tags: breakdown(by_tag),
        largest: keys(largest, files),
        hottest: keys(hottest, files),
        idlest: keys(idlest, files),
        advice: advice(report),
        notes: notes(report, &tree),
    }
}
