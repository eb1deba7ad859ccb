//! `memory` and `explain`. Sizes here are worked out from the structs; `tests/servers` measures
//! real servers.

use serde_json::{Value, json};

use crate::harness::*;

fn string(name: &str, value: &str) -> Value {
    json!({"key": name, "type": "string", "value": value})
}

fn sum(rows: &Value, field: &str) -> u64 {
    rows.as_array().unwrap().iter().map(|row| row[field].as_u64().unwrap()).sum()
}

#[test]
fn a_string_costs_its_entry_key_and_object() {
    let file = file_of(&[
        string("a", "7"),
        string("b", "70000"),
        string("c", &"x".repeat(44)),
        string("d", &"x".repeat(45)),
    ]);

    let rows = |flags: &str| -> Value {
        let rows = lines(&run(&format!("memory --keys --json {flags}"), &file).ok());
        rows.iter().map(|row| json!([row["object_encoding"], row["bytes"]])).collect()
    };

    // A dictEntry of 24 bytes takes 32, or 24 with the finer classes, and each key takes 8.
    assert_eq!(
        rows("--for redis-7.0"),
        json!([["int", 40], ["int", 56], ["embstr", 104], ["raw", 120]])
    );

    assert_eq!(
        rows("--for redis-7.0 --quantum 8"),
        json!([["int", 32], ["int", 48], ["embstr", 96], ["raw", 104]])
    );

    assert_eq!(
        rows("--for redis-7.0 --set maxmemory=1gb --set maxmemory-policy=allkeys-lru")[0],
        json!(["int", 56])
    );
    assert_eq!(
        rows("--for valkey-8.1"),
        json!([["int", 32], ["int", 32], ["raw", 80], ["raw", 96]])
    );

    // An embedded string takes the place of the pointer, and may fill two cache lines.
    assert_eq!(
        rows("--for valkey-9.1"),
        json!([["int", 32], ["int", 32], ["embstr", 64], ["embstr", 64]])
    );
    assert_eq!(
        rows("--for redis-8.10 --libc"),
        json!([["int", 24], ["int", 24], ["raw", 80], ["raw", 80]])
    );
}

#[test]
fn every_breakdown_adds_up_and_shards_add() {
    let (first, second) =
        ("testdata/corpus/redis-7.4-all-types.rdb", "testdata/corpus/valkey-8.1-cluster.rdb");
    let report =
        |files: &str| run(&format!("memory --json --limit 1000 {files}"), b"").exits(0).json();
    let both = report(&format!("{first} {second}"));
    let total = |report: &Value| report["total_bytes"].as_u64().unwrap();

    assert_eq!(total(&both), total(&report(first)) + total(&report(second)));
    assert_eq!(
        [&both["files"][0]["server"], &both["files"][1]["server"]],
        ["redis-7.4", "valkey-8.1"]
    );

    let of_keys = total(&both) - both["tables_bytes"].as_u64().unwrap();
    for breakdown in ["databases", "types", "encodings", "expiry", "prefixes"] {
        assert_eq!(
            (sum(&both[breakdown], "bytes"), sum(&both[breakdown], "keys").into()),
            (of_keys, both["keys"].clone())
        );
    }

    assert_eq!(
        sum(
            &lines(&run(&format!("memory --keys --json {first} {second}"), b"").ok()).into(),
            "bytes"
        ),
        of_keys
    );
}

#[test]
fn explain_agrees_with_memory_on_every_key() {
    fn bytes(parts: &Value) -> u64 {
        sum(parts, "bytes")
            + parts.as_array().unwrap().iter().map(|part| bytes(&part["parts"])).sum::<u64>()
    }

    let file = data("corpus/redis-7.4-all-types.rdb");
    for server in ["redis-3.0", "redis-6.2", "redis-8.0", "redis-8.10", "valkey-9.1"] {
        let rows = lines(&run(&format!("memory --keys --json --for {server}"), &file).ok());
        for row in rows.iter().filter(|row| row["type"] != "string") {
            let words = [
                "explain",
                "-",
                row["key"].as_str().unwrap(),
                "--db",
                &row["db"].to_string(),
                "--for",
                server,
                "--json",
            ];

            let explained = run_words(&words, &file).exits(0).json();
            assert_eq!(
                (&explained["object_encoding"], bytes(&explained["parts"]).into()),
                (&row["object_encoding"], row["bytes"].clone()),
                "{server} {row}"
            );
        }
    }
}

#[test]
fn explain_names_the_setting_and_the_element_that_crossed_it() {
    let file = file_of(&[
        json!({"key": "k", "type": "hash", "value": {"name": "ada", "bio": "b".repeat(70)}}),
    ]);

    run("explain - k --for redis-7.0", &file)
        .exits(0)
        .says("element 1 is 70 bytes, over hash-max-listpack-value (64)")
        .says("load factor");

    run("explain - k --for redis-6.2 --set hash-max-ziplist-value=70", &file)
        .exits(0)
        .says("ziplist: 2 elements");
    run("memory --for redis-7.0", &file)
        .says("raising hash-max-listpack-value to 96 keeps 1 hash compact");
    run("explain - missing", &file).exits(1).says("no key");
    run("explain", &data("pasted/payload.original")).exits(0).says("listpack");
}

#[test]
fn what_is_not_modelled_is_said() {
    run("memory --for redis-8.4", &data("corpus/redis-8.10-vector-set.rdb"))
        .says("that of redis-8.2");
    run("memory", &data("modules/graph.rdb")).says("3 keys with no model").says("serialized size");
}

#[test]
fn the_hottest_and_idlest_keys_are_listed() {
    for (file, list, measure) in
        [("lfu", "hottest", "frequency"), ("lru", "idlest", "idle_seconds")]
    {
        let report =
            run("memory --json", &data(format!("corpus/redis-7.0-few-keys-{file}.rdb"))).json();
        let measures: Vec<_> = report[list]
            .as_array()
            .unwrap()
            .iter()
            .map(|key| key[measure].as_u64().unwrap())
            .collect();
        assert!(measures.len() > 2 && measures.iter().rev().is_sorted());
    }
}

#[test]
fn prefixes_stay_right_among_more_names_than_can_be_held() {
    // Letters that no rule takes for an ID.
    let word = |number: usize| {
        number.to_string().bytes().map(|digit| char::from(digit - b'0' + b'g')).collect::<String>()
    };

    let names =
        (0..90_000).flat_map(|n| [format!("user:{n}:cart"), format!("login:{}", word(n)), word(n)]);
    let file =
        file_of(&names.chain(["late:1".into()]).map(|name| string(&name, "v")).collect::<Vec<_>>());
    let report = run("memory --json", &file).json();
    let group = |prefix: &str| {
        report["prefixes"].as_array().unwrap().iter().find(|row| row["prefix"] == prefix).unwrap()
    };

    assert_eq!([&group("user:*:cart")["keys"], &group("login:*")["keys"]], [90_000, 90_000]);
    assert_eq!(sum(&report["prefixes"], "keys"), 270_001);
    assert_eq!(group("login:*")["approximate"], true);
}

#[test]
fn names_stay_text_in_the_page_and_the_csv() {
    let file =
        file_of(&[string("</script><img src=x onerror=alert(1)>", "v"), string("=1+1", "v")]);
    let page = run("memory --html -", &file).exits(0);
    assert!(
        page.text().contains("onerror")
            && !page.text().contains("<img")
            && !page.text().contains("http:")
    );
    run("memory --keys", &file).says(r#"0,"\x3d1+1",string,embstr,"#);
}

#[test]
fn the_other_build_is_priced_as_if_it_had_been_asked_for() {
    for path in files("corpus", ".rdb") {
        let report =
            |quantum| run(&format!("memory --json --quantum {quantum}"), &data(&path)).json();
        let (debian, source) = (report(16), report(8));
        assert_eq!([&debian["build"], &debian["other_build"]], ["debian", "source"]);
        assert_eq!(debian["other_build_bytes"], source["total_bytes"], "{}", name(&path));
        assert_eq!(source["other_build_bytes"], debian["total_bytes"], "{}", name(&path));
    }
}

#[test]
fn expiries_count_from_the_save() {
    let saved = 1_700_000_000i64;
    let aux =
        |name: &str, value: i64| json!({"kind": "aux", "name": name, "value": value.to_string()});
    let mut records = vec![aux("ctime", saved), aux("used-mem", 1_234_567), string("user:1", "v")];
    for (index, left) in [-5, 0, 60, 61, 3600, 86_401, 40 * 86_400].into_iter().enumerate() {
        records.push(string(&format!("user:{}", index + 2), "v"));
        records[index + 3]["expires_at_ms"] = json!((saved + left) * 1000);
    }

    let report = run("memory --json --for redis-7.0", &file_of(&records)).json();
    let horizons = report["expiry_horizons"].as_array().unwrap();
    let keys =
        Value::from_iter(horizons.iter().map(|row| json!([row["within_seconds"], row["keys"]])));
    let want =
        json!([[0, 2], [60, 1], [3600, 2], [86_400, 0], [604_800, 1], [2_592_000, 0], [null, 1]]);
    assert_eq!(keys, want);

    // The key with no expiry has an entry of 32 bytes, a name of 8 and an object of 32.
    assert_eq!(report["prefixes"][0]["never_expiring_bytes"], 72);
    assert_eq!(report["used_mem"], 1_234_567);
}

#[test]
fn explain_names_the_structures_of_new_servers() {
    let explain = |server: &str, key: &str| {
        run(&format!("explain testdata/corpus/{server}-all-types.rdb {key}"), b"").exits(0)
    };
    explain("redis-8.10", "hash:template-2").says("hashTemplateArray");
    explain("redis-8.10", "array:sparse").says("sliced-array").says("superdir");
    explain("redis-8.10", "hash:field-ttl-large").says("ebuckets");
    explain("valkey-9.1", "hash:field-ttl-large").says("vset");
}
