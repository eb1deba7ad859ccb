use serde_json::json;

use crate::harness::*;

fn diff(before: &[u8], after: &[u8]) -> Run {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, before).unwrap();
    run_words(&["diff", file.path().to_str().unwrap(), "-", "--json"], after)
}

#[test]
fn a_lossless_conversion_is_no_change() {
    for (server, target) in
        [("redis-2.4", "redis-8.10"), ("redis-7.2", "redis-7.0"), ("redis-7.4", "redis-8.10")]
    {
        let file = data(format!("corpus/{server}-all-types.rdb"));
        let converted = run(&format!("convert --for {target} -o -"), &file).ok();
        assert!(diff(&file, &converted).ok().is_empty());
    }
}

#[test]
fn changes_are_found_whatever_the_order() {
    let key = |name, kind, value| json!({"key": name, "type": kind, "value": value});
    let mut expiring = key("expiry", "string", json!("v"));

    let before = file_of(&[
        key("same", "set", json!(["a", "5"])),
        key("gone", "string", json!("v")),
        key("order", "list", json!(["a", "b"])),
        key("hash", "hash", json!({"a": "1", "b": "2"})),
        expiring.clone(),
    ]);

    expiring["expires_at_ms"] = 5000.into();
    let after = file_of(&[
        expiring,
        key("hash", "hash", json!({"b": "3", "a": "1"})),
        key("order", "list", json!(["b", "a"])),
        key("new", "string", json!("v")),
        key("same", "set", json!(["5", "a"])),
    ]);

    let mut found = lines(&diff(&before, &after).exits(1).stdout);
    found.sort_by_key(|line| line["key"].to_string());
    let changes: Vec<_> = found.iter().map(|line| json!([line["key"], line["change"]])).collect();

    let wanted = [
        ["expiry", "changed"],
        ["gone", "removed"],
        ["hash", "changed"],
        ["new", "added"],
        ["order", "changed"],
    ];

    assert_eq!(changes, wanted.map(|pair| json!(pair)));
    let element = &found[2]["elements"][0];
    assert_eq!([&element["name"], &element["before"], &element["after"]], ["b", "2", "3"]);
}
