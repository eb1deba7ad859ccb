//! What the tables must say, whatever else changes in their snapshots.

use serde_json::json;

use crate::harness::{data, encode, export, file_of, files, findings, run, run_words, truth};

fn sample() -> Vec<u8> {
    run("encode --json", &data("views.jsonl")).ok()
}

fn shown(line: &str, input: &[u8]) -> String {
    run(line, input).exits(0).text().into()
}

/// The words of the line whose entry has this index, from the first table that has one.
fn row(table: &str, index: usize) -> String {
    let words = |line: &str| Vec::from_iter(line.split_whitespace()).join(" ");
    table.lines().map(words).find(|line| line.starts_with(&format!("{index} "))).unwrap()
}

#[test]
fn an_entry_takes_one_line_and_a_reason_stands_once() {
    let table = shown("dump --key 用户:1", &sample());
    assert_eq!(row(&table, 1), r#"1 12 31 30 str6 9d value "Ada Lovelace of Ockham Park 1""#);
    assert_eq!(table.matches("under 64 bytes").count(), 1);
    assert_eq!(table.matches("digits are stored as text").count(), 1);
    assert!(shown("dump --key plain", &sample()).contains(r#""Ada Lovelace of Ockham Park 1""#));
}

#[test]
fn full_shows_a_value_of_any_length() {
    let value = String::from_iter((0..20_000).map(|number| format!("{number},")));
    let file = file_of(&[
        json!({"key": "string", "type": "string", "value": value}),
        json!({"key": "list", "type": "list", "value": [value]}),
    ]);

    assert!(!shown("dump --key *", &file).contains(&value[..100]));
    assert_eq!(shown("dump --key * --full", &file).matches(&value).count(), 2);
}

#[test]
fn a_long_table_keeps_its_columns() {
    let members = Vec::from_iter((0..2500).map(|number| format!("member {number}")));
    let table = shown("dump", &encode(&[json!({"kind": "listpack", "entries": members})]));
    let starts = Vec::from_iter(table.lines().filter_map(|line| line.find("\"member ")));

    assert_eq!(starts.len(), 2500);
    assert!(starts.iter().all(|&start| start == starts[0]));
}

#[test]
fn every_view_gives_an_entry_the_same_role() {
    let file = sample();
    let table = shown("dump --key stream", &file);
    assert!(row(&table, 10).contains("flags 3 deleted, same fields"), "{table}");
    assert!(row(&table, 12).contains("seq delta -5 ID 1700000000001-0"));
    assert!(shown("dump --key stream --hex", &file).contains("seq delta[12]"));

    let mut roles = Vec::new();
    let start = file.windows(6).position(|name| name == b"scores").unwrap();
    for offset in start..start + 40 {
        let at = run(&format!("dump --at {offset} --json"), &file).json();
        roles.extend(at["role"].as_str().filter(|_| at["key"] == "scores").map(String::from));
    }
    roles.dedup();
    assert_eq!(roles, ["member", "score", "member", "score"]);
}

#[test]
fn the_ids_in_a_table_are_those_that_the_server_gave() {
    let path = "corpus/redis-7.0-all-types.rdb";
    let table = shown("dump --key stream:groups", &data(path));
    let keys = truth(path.as_ref());
    let stream = keys.iter().find(|key| key["key"] == "stream:groups").unwrap();

    let mut is_live = false;
    let mut ids = Vec::new();
    for line in table.lines() {
        is_live = if line.contains(" flags ") { line.contains("live,") } else { is_live };
        ids.extend(line.split_once("  ID ").filter(|_| is_live).map(|(_, id)| id));
    }

    let entries = stream["value"]["entries"].as_array().unwrap();
    assert_eq!(ids, Vec::from_iter(entries.iter().map(|entry| entry["id"].as_str().unwrap())));
}

#[test]
fn a_quicklist_opens_with_its_nodes() {
    let table = shown("dump --key queue", &sample());
    assert!(row(&table, 1).ends_with("1 7 plain none"), "{table}");
    assert!(table.find("7 entries in 3 nodes").unwrap() < table.find("node 0 · listpack").unwrap());

    assert!(!table.contains("literal of"));
    assert!(shown("dump --key queue --lzf", &sample()).contains("literal of"));
}

#[test]
fn an_expiry_is_a_date_however_far_off() {
    let file = sample();
    run("dump --key far", &file)
        .says("expires 55840-11-08 22:13:20 UTC")
        .says("probably given as seconds, for 2023-11-14 22:13:20 UTC");
    run("dump --key expiring", &file).says("expiry 2100-01-01 00:00:00 UTC").says("probably given");
    assert!(!shown("dump --key 用户:1", &file).contains("probably"));
}

/// Each key of the file is named for what it is, and `counts` holds what PFCOUNT said of it.
#[test]
fn a_hyperloglog_counts_as_the_server_does() {
    let file = data("hyperloglogs.rdb");
    let counts = export(&file).into_iter().find(|key| key["key"] == "counts").unwrap();
    assert!(counts["value"].as_object().unwrap().len() >= 8);

    for (name, count) in counts["value"].as_object().unwrap() {
        let table = run_words(&["dump", "--key", name], &file).exits(0).text().replace(',', "");
        assert!(table.contains(&format!("PFCOUNT       {}\n", count.as_str().unwrap())), "{table}");
        assert!(table.contains(&format!("· {}", name.split(':').next().unwrap())));
    }
    assert_eq!(findings(&run("check --json", &file).json()), [""; 0]);
}

#[test]
fn a_broken_hyperloglog_is_a_warning() {
    let header = |encoding: u8| [&b"HYLL"[..], &[encoding], &[0; 11]].concat();
    let check = |value: &[u8]| {
        let base64 = base64_simd::STANDARD.encode_to_string(value);
        let file = file_of(&[json!({"key": "k", "type": "string", "value": {"base64": base64}})]);
        run("dump --key k", &file).ok();
        findings(&run("check --json", &file).exits(0).json())
    };

    // One XZERO of 16,384 registers is a whole, empty one.
    let valid = [[header(1), vec![0x7f, 0xff]].concat(), b"HYLLO, world, and all in it".to_vec()];
    assert!(valid.iter().all(|value| check(value).is_empty()));

    let bodies: [(u8, &[u8]); 5] =
        [(1, &[0x7f, 0xfe]), (1, &[0x7f, 0xff, 0]), (1, &[0x7f]), (0, &[0; 12_287]), (2, &[])];
    for (encoding, body) in bodies {
        assert_eq!(check(&[&header(encoding), body].concat()), ["warning bad-hyperloglog"]);
    }
}

#[test]
fn memory_fits_a_small_screen() {
    for file in files("corpus", ".rdb") {
        let report = shown("memory", &data(&file));
        assert!(report.lines().count() <= 24, "{report}");

        let tables = report.split("\n\n").skip(1);
        let rows = |table: &str| table.lines().filter(|line| line.contains('%')).count();
        assert!(tables.map(rows).all(|count| count > 1), "{report}");
    }

    let file = data("corpus/redis-7.4-all-types.rdb");
    assert!(shown("memory", &file).split("\n\n").next().unwrap().contains("\nadvice"));
    assert!(shown("memory --all", &file).contains("hash as listpackex"));
}
