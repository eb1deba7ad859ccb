//! `merge` and `split`, and the flags that move keys and their expiries.

use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::harness::*;

/// Inputs and outputs in a folder of their record. In a command line, `@` stands for the folder.
struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &[u8])]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        files.iter().for_each(|(name, bytes)| std::fs::write(folder.path(name), bytes).unwrap());
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn run(&self, line: &str) -> Run {
        let place = |word: &str| match word.strip_prefix('@') {
            Some(name) => self.path(name).display().to_string(),
            None => word.into(),
        };
        let words = Vec::from_iter(line.split_whitespace().map(place));
        run_words(&Vec::from_iter(words.iter().map(String::as_str)), b"")
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn file_count(&self) -> usize {
        std::fs::read_dir(self.0.path()).unwrap().count()
    }
}

fn string(db: u64, name: &str, value: &str) -> Value {
    json!({"db": db, "key": name, "type": "string", "value": value, "expires_at_ms": null})
}

fn aux(name: &str, value: impl ToString) -> Value {
    json!({"kind": "aux", "name": name, "value": value.to_string()})
}

fn library(name: &str, result: u32) -> Value {
    let code = format!(
        "#!lua name={name}\nredis.register_function('{name}', function() return {result} end)"
    );
    json!({"kind": "function", "code": code})
}

fn of_kind(file: &[u8], kind: &str) -> Vec<Value> {
    document(file).into_iter().filter(|record| record["kind"] == kind).collect()
}

#[test]
fn splitting_and_merging_gives_the_keys_that_the_server_had() {
    for file in files("corpus", "-all-types.rdb") {
        let folder = Folder::with(&[("in", &data(&file))]);
        let nodes = lines(&folder.run("split @in --db 0 --shards 3 --json -o @out").ok());
        let ranges = Vec::from_iter(nodes.iter().map(|node| &node["slots"]));
        assert_eq!(json!(ranges), json!([[[0, 5460]], [[5461, 10922]], [[10923, 16383]]]));

        for node in &nodes {
            let bytes = data(node["file"].as_str().unwrap());
            let [first, last] = [0, 1].map(|end| &node["slots"][0][end]);
            let in_slots = lines(&run(&format!("export --slot {first}-{last}"), &bytes).ok());
            assert_eq!([&node["keys"], &node["bytes"]], [in_slots.len(), bytes.len()]);
            assert_eq!(of_kind(&bytes, "function").len(), of_kind(&data(&file), "function").len());
        }

        let merged =
            folder.run("merge @out/shard-0.rdb @out/shard-1.rdb @out/shard-2.rdb -o -").ok();
        let want = Vec::from_iter(truth(&file).into_iter().filter(|key| key["db"] == 0));
        assert_same_keys(&export(&merged), &want, name(&file));
        run("check", &merged).exits(0);
    }
}

#[test]
fn a_duplicate_is_named_in_both_places_unless_one_is_chosen() {
    let first = file_of(&[string(0, "a", "1"), string(0, "twice", "first"), string(1, "b", "1")]);
    let second = file_of(&[string(0, "twice", "second"), string(0, "b", "2")]);
    let folder = Folder::with(&[("one", &first), ("two", &second)]);

    let offset = |file: &[u8]| memchr::memmem::find(file, b"\0\x05twice").unwrap();
    let refused = folder.run("merge @one @two --allow-loss -o @out").exits(1);
    refused
        .says(&format!("two: key \"twice\" (db 0): it is at offset {:#x}", offset(&second)))
        .says(&format!("one at offset {:#x}", offset(&first)));
    assert_eq!(folder.file_count(), 2);

    for (choice, value) in [("first", "first"), ("last", "second")] {
        let merged = folder.run(&format!("merge @one @two --on-duplicate {choice} -o -")).ok();
        let want = [
            string(0, "a", "1"),
            string(0, "twice", value),
            string(1, "b", "1"),
            string(0, "b", "2"),
        ];
        assert_same_keys(&export(&merged), &want, choice);
    }

    // Folding databases makes duplicates of its record.
    let report = folder.run("merge @one @two --into-db 5 --json -o @out").exits(1).json();
    assert_eq!([&report["duplicates"], &report["written"]], [&json!(2), &json!(false)]);
}

#[test]
fn many_duplicates_are_chosen_alike_on_any_number_of_threads() {
    let keys = |db, numbers: std::ops::Range<u32>, value: &str| {
        Vec::from_iter(
            numbers.map(|number| string(db, &format!("key:{number}"), &value.repeat(40))),
        )
    };
    let one = file_of(&[keys(0, 0..30_000, "a"), keys(1, 20_000..40_000, "b")].concat());
    let folder = Folder::with(&[("one", &one), ("two", &file_of(&keys(3, 35_000..50_000, "c")))]);

    let merge = |threads| {
        folder
            .run(&format!(
                "merge @one @two --into-db 0 --on-duplicate last --threads {threads} -o -"
            ))
            .ok()
    };
    let want =
        [keys(0, 0..20_000, "a"), keys(0, 20_000..35_000, "b"), keys(0, 35_000..50_000, "c")];
    assert_same_keys(&export(&merge(1)), &want.concat(), "the last of each");
    assert!(merge(1) == merge(4));
}

#[test]
fn size_hints_count_the_keys_that_are_written() {
    let stream = json!({
        "db": 0,
        "key": "s",
        "type": "stream",
        "rdb_type": 15, "kind": "key",
        "nodes": [], "length": 0, "last_id": "0-0", "groups": []});
    let mut expiring = string(2, "e", "1");
    expiring["expires_at_ms"] = json!(4_000_000_000_000u64);
    let one = file_of(&[aux("repl-id", "ab"), string(0, "a", "1"), stream, expiring]);
    let folder = Folder::with(&[
        ("one", &one),
        ("two", &file_of(&[string(0, "b", "1"), string(2, "c", "1")])),
    ]);

    for (flags, in_first) in [("", 3), ("--for redis-4.0 --allow-loss", 2)] {
        let merged = folder.run(&format!("merge @one @two {flags} -o -")).ok();
        let hints = of_kind(&merged, "resize_db");
        let hints = Vec::from_iter(hints.iter().map(|hint| [&hint["keys"], &hint["expires"]]));
        assert_eq!(json!(hints), json!([[in_first, 0], [2, 1]]));
        assert!(of_kind(&merged, "aux").iter().all(|record| record["name"] != "repl-id"));
    }
    folder.run("merge @one @two --for redis-4.0 -o @out").exits(1).says("nothing was written");
    assert_eq!(folder.file_count(), 2);
}

#[test]
fn equal_libraries_are_kept_once_and_clashing_ones_are_losses() {
    let one = file_of(&[library("same", 1), library("clash", 1)]);
    let two = file_of(&[library("same", 1), library("clash", 2), library("own", 1)]);
    let folder = Folder::with(&[("one", &one), ("two", &two)]);

    folder
        .run("merge @one @two -o @out")
        .exits(1)
        .says("\"clash\"")
        .says("one has it with other code");
    folder.run("split @one @two --shards 2 --format resp -o @out").exits(1).says("other code");
    assert_eq!(folder.file_count(), 2);

    let merged = folder.run("merge @one @two --allow-loss -o -").ok();
    let codes =
        |records: &[Value]| Vec::from_iter(records.iter().map(|record| record["code"].clone()));
    let want = [library("same", 1), library("clash", 1), library("own", 1)];
    assert_eq!(codes(&of_kind(&merged, "function")), codes(&want));
}

#[test]
fn templates_with_one_id_keep_their_own_fields() {
    let file = |prefix: &str, field: &str| {
        let key = |name: &str, rdb_type: u8| {
            json!({
                "kind": "key", "db": 0, "key": format!("{prefix}{name}"), "rdb_type": rdb_type,
            })
        };

        let (mut packed, mut plain) = (key("packed", 30), key("plain", 32));
        packed["value"] = json!({"kind": "listpack", "entries": ["0", "in a listpack"]});
        plain["template"] = json!(0);
        plain["entries"] = json!([{"value": "in an array"}]);
        let template = json!({"kind": "template", "id": 0, "fields": [{"name": field}]});
        encode(&[json!({"kind": "header", "version": 15}), template, packed, plain])
    };
    let inputs = [file("a:", "name"), file("b:", "city"), file("c:", "name")];
    let folder = Folder::with(&[("a", &inputs[0]), ("b", &inputs[1]), ("c", &inputs[2])]);

    let merged = folder.run("merge @a @b @c -o -").ok();
    assert_eq!(export(&merged), inputs.each_ref().map(|input| export(input)).concat());
    assert_eq!(export(&merged)[3]["value"], json!({"city": "in an array"}));
    assert_eq!(of_kind(&merged, "template").len(), 2);
}

#[test]
fn split_refuses_other_databases_and_leaves_nothing() {
    let folder = Folder::with(&[("in", &file_of(&[string(0, "a", "1"), string(3, "b", "1")]))]);
    folder.run("split @in --shards 2 -o @out").exits(1).says("--into-db 0");
    assert_eq!(folder.file_count(), 1);

    folder.run("split @in --shards 1 --into-db 0 -o @out").exits(0);
    let want = [string(0, "a", "1"), string(0, "b", "1")];
    assert_same_keys(&export(&folder.read("out/shard-0.rdb")), &want, "in database 0");
}

#[test]
fn damage_in_any_input_leaves_nothing() {
    let whole = file_of(&[string(0, "a", "1")]);
    let other = file_of(&[string(0, "b", "value")]);
    let mut changed = other.clone();
    changed[other.len() - 10] ^= 1;

    for bad in [&other[..other.len() - 12], &changed, &[&other[..], &whole].concat()] {
        let folder = Folder::with(&[("whole", &whole), ("bad", bad)]);
        folder.run("merge @whole @bad -o @out").exits(1).says("bad: ");
        folder.run("split @whole @bad --shards 2 -o @out").exits(1).says("bad: ");
        assert_eq!(folder.file_count(), 2);
    }
}

#[test]
fn the_commands_of_an_aof_are_a_loss_unless_accepted() {
    let line = "merge testdata/corpus/redis-6.2-preamble.aof -o -";
    run(line, b"").exits(1).says("--snapshot-only");
    run("check", &run(&format!("{line} --snapshot-only"), b"").ok()).exits(0);
}

/// `CLUSTER KEYSLOT` gives 12182 for "foo" and 5061 for "bar".
#[test]
fn nodes_are_read_as_people_save_them() {
    let text = "\
aa 10.0.0.2:7001@17001,b.example master - 0 1 2 connected 6000-16383 5061 [5061->-bb]
cc 10.0.0.3:7002@17002 slave aa 0 1 2 connected
bb 10.0.0.1:7000@17000 myself,master - 0 0 1 connected 0-5060 5062-5999 [5061-<-aa]
dd 10.0.0.4:7003@17003 master - 0 1 0 connected
vars currentEpoch 2 lastVoteEpoch 0
";
    let keys = [string(0, "foo", "1"), string(0, "bar", "1"), string(0, "{bar}2", "1")];
    let utf16 = text.encode_utf16().flat_map(u16::to_le_bytes);
    let forms = [
        text.into(),
        format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        format!("{text:?}\n").into_bytes(),
        [0xff, 0xfe].into_iter().chain(utf16).collect(),
    ];

    for form in forms {
        let folder = Folder::with(&[("in", &file_of(&keys)), ("nodes", &form)]);
        let nodes = lines(&folder.run("split @in --nodes @nodes --json -o @out").ok());
        let rows = nodes.iter().map(|node| {
            json!([name(Path::new(node["file"].as_str().unwrap())), node["slots"], node["keys"]])
        });

        let want = json!([
            ["node-10.0.0.1-7000.rdb", [[0, 5060], [5062, 5999]], 0],
            ["node-10.0.0.2-7001.rdb", [[5061, 5061], [6000, 16383]], 3],
        ]);
        assert_eq!(Value::from_iter(rows), want);
    }

    for (old, new, code, message) in [
        ("6000-16383", "6000-12000", 1, "slot 12182, which no node has"),
        ("0-5060", "0-5061", 2, "slot 5061 is given out twice"),
        ("0-5060", "0-16384", 2, "line 3"),
        ("slave aa", "", 2, "line 2"),
    ] {
        let folder =
            Folder::with(&[("in", &file_of(&keys)), ("nodes", text.replace(old, new).as_bytes())]);
        folder.run("split @in --nodes @nodes -o @out").exits(code).says(message);
        assert_eq!(folder.file_count(), 2);
    }
}

#[test]
fn expiries_of_keys_and_fields_are_shifted_or_dropped() {
    let saved_ms = 1_600_000_000_000i64;
    let entries = json!([
        {"field": "f", "value": "1", "expires_at_ms": saved_ms + 200_000},
        {"field": "g", "value": "2"},
    ]);
    let hash = json!({"kind": "key", "db": 0, "key": "h", "rdb_type": 24, "entries": entries,
        "expires_at_ms": saved_ms + 500_000, "base_ms": saved_ms + 200_000});
    let header = json!({"kind": "header", "version": 12});
    let file = encode(&[header.clone(), aux("ctime", saved_ms / 1000), hash.clone()]);
    let now_ms = || SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_millis() as i64;

    for command in ["merge -", "convert --for redis-8.0", "convert --for valkey-9.1"] {
        // A second shift must change next to nothing.
        let shift = |file: &[u8]| run(&format!("{command} --expiries shift -o -"), file).ok();
        let before = now_ms() - 1000;
        let key = export(&shift(&shift(&file))).remove(0);
        for (at_ms, left) in
            [(&key["expires_at_ms"], 500_000), (&key["field_expires_at_ms"]["f"], 200_000)]
        {
            assert!((before..=now_ms()).contains(&(at_ms.as_i64().unwrap() - left)), "{command}");
        }

        let dropped =
            export(&run(&format!("{command} --expiries drop -o -"), &file).ok()).remove(0);
        assert_eq!(dropped["value"], json!({"f": "1", "g": "2"}));
        assert!(dropped["expires_at_ms"].is_null() && dropped["field_expires_at_ms"].is_null());
    }

    assert!(!run("export --format resp --expiries drop", &file).exits(0).text().contains("EXPIRE"));
    run("merge - --expiries shift -o -", &encode(&[header, hash]))
        .exits(1)
        .says("when it was saved");
}

#[test]
fn folding_databases_never_replaces_a_key_in_silence() {
    let file = file_of(&[string(0, "a", "1"), string(1, "a", "2"), string(1, "b", "2")]);
    run("convert --for redis-7.2 --into-db 4 -o -", &file).exits(1).says("key \"a\" (db 1)");

    let commands =
        run("export --format resp --into-db 4", &file).exits(1).says("key \"a\" (db 1) replaces");
    assert_eq!(commands.text().matches("SELECT").count(), 1);
    assert!(commands.text().starts_with("*2\r\n$6\r\nSELECT\r\n$1\r\n4\r\n"));
}

#[test]
fn memory_shows_the_heaviest_slots_and_tags_of_a_cluster() {
    let keys =
        [string(0, "foo", "1"), string(0, "{bar}1", &"x".repeat(99)), string(0, "a{bar}", "1")];
    let report = run("memory --json --set cluster-enabled=yes", &file_of(&keys)).json();

    let rows = |list: &str| {
        Value::from_iter(
            report[list]
                .as_array()
                .unwrap()
                .iter()
                .map(|row| json!([row["slot"], row["tag"], row["keys"]])),
        )
    };

    assert_eq!(rows("slots"), json!([[5061, null, 2], [12182, null, 1]]));
    assert_eq!(rows("hash_tags"), json!([[5061, "bar", 2]]));
    run("memory testdata/corpus/redis-7.4-cluster.rdb", b"").exits(0).says("heaviest slots");
}
