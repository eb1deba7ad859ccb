use serde_json::json;

use crate::harness::*;

#[test]
fn no_csv_cell_is_a_formula() {
    let items =
        json!(["=1+1", "+a", "@b", " =c", "-d", "-5", "\t=e", "a,\"b\"", {"base64": "/wA="}]);
    let file = file_of(&[json!({"key": "k", "type": "list", "value": items})]);
    let csv = run("export --format csv", &file).exits(0);

    let cells = [
        r"\x3d1+1",
        r"\x2ba",
        r"\x40b",
        r"\x20\x3dc",
        r"\x2dd",
        ",-5",
        r"\x09=e",
        r#""a,""b""""#,
        r"\xff\x00",
    ];

    assert_eq!(csv.text().lines().count(), 1 + cells.len());
    for (row, cell) in csv.text().lines().skip(1).zip(cells) {
        assert!(row.contains(cell), "no {cell} in {row}");
    }
}

#[test]
fn strings_of_every_length_are_escaped() {
    let texts = ["a", "a\"", "\"", "\\b", "é\"", "a\n", "\x7f"]
        .map(|unit| (0..300).map(|times| unit.repeat(times) + "z").collect::<Vec<_>>());
    let mut writer = zinspect::rdb::Writer::new(Vec::new(), 9).unwrap();
    writer.list(0, b"k", None, &texts.concat()).unwrap();
    assert_eq!(export(&writer.finish().unwrap())[0]["value"], json!(texts.concat()));
}

#[test]
fn commands_come_in_bounded_batches() {
    let file = file_of(&[json!({"key": "k", "type": "list", "value": vec!["item"; 20_000]})]);
    let commands = run("export --format resp", &file).exits(0);
    assert_eq!(commands.text().matches("\r\nitem\r\n").count(), 20_000);
    let words =
        commands.text().lines().filter_map(|line| line.strip_prefix('*')?.parse::<usize>().ok());
    assert!(words.max().unwrap() < 2000);
}

#[test]
fn what_commands_cannot_rebuild_is_reported() {
    run("export --format resp --for redis-3.2", &data("corpus/redis-8.10-vector-set.rdb"))
        .exits(1)
        .says("left out");
}

#[test]
fn keys_are_selected_by_pattern_database_and_type() {
    let key = |db, name, kind, value| json!({"db": db, "key": name, "type": kind, "value": value});
    let file = file_of(&[
        key(0, "a:1", "string", json!("v")),
        key(0, "a:2", "list", json!(["v"])),
        key(1, "b:1", "string", json!("v")),
    ]);

    for (flags, wanted) in [
        ("--key a:*", ["a:1", "a:2"]),
        ("--type string", ["a:1", "b:1"]),
        ("--db 0", ["a:1", "a:2"]),
    ] {
        let keys = lines(&run(&format!("export {flags}"), &file).ok());
        assert_eq!(keys.iter().map(|key| &key["key"]).collect::<Vec<_>>(), wanted);
    }
}
