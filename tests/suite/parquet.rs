//! Parquet, as the `parquet` crate's own reader sees it. The server tests ask DuckDB too.

use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::{Field, Row};
use serde_json::{Value, json};

use crate::harness::*;

fn as_json(row: Row) -> Value {
    let cell = |field: &Field| match field {
        Field::Bool(bit) => json!(bit),
        Field::Int(number) => json!(number),
        Field::Long(number) => json!(number),
        Field::Double(number) => json!(number),
        Field::Str(text) => json!(text),
        Field::Bytes(bytes) => json!(String::from_utf8_lossy(bytes.data())),
        _ => Value::Null,
    };
    Value::from_iter(row.get_column_iter().map(|(name, field)| (name.clone(), cell(field))))
}

fn rows(line: &str, input: &[u8]) -> Vec<Value> {
    let reader = SerializedFileReader::new(bytes::Bytes::from(run(line, input).ok())).unwrap();
    reader.get_row_iter(None).unwrap().map(|row| as_json(row.unwrap())).collect()
}

#[test]
fn each_element_has_a_typed_row() {
    let file = file_of(&[
        json!({"db": 0, "key": "foo", "type": "list", "value": ["a", ""], "expires_at_ms": 5}),
        json!({"db": 2, "key": "bar", "type": "zset", "value": [{"member": "m", "score": 1.5}]}),
        json!({"db": 2, "key": "{foo}", "type": "hash", "value": {"f": "7"}}),
    ]);
    let names = "db key type expires_at_ms id field value score slot file";
    let cells = |row: Value| Value::from_iter(names.split(' ').map(|name| row[name].clone()));

    let want = json!([
        [0, "foo", "list", 5, "0", null, "a", null, 12182, "-"],
        [0, "foo", "list", 5, "1", null, "", null, 12182, "-"],
        [2, "bar", "zset", null, null, null, "m", 1.5, 5061, "-"],
        [2, "{foo}", "hash", null, null, "f", "7", null, 12182, "-"],
    ]);
    assert_eq!(
        Value::from_iter(rows("export --format parquet", &file).into_iter().map(cells)),
        want
    );
    assert!(rows("export --format parquet --db 9", &file).is_empty());
}

#[test]
fn a_large_key_spans_pages() {
    let items = Vec::from_iter((0..30_000).map(|number| format!("item {number:040}")));
    let key = |name: &str| json!({"db": 0, "key": name, "type": "list", "value": items});
    let rows = rows("export --format parquet", &file_of(&[key("first"), key("second")]));

    let want = ["first", "second"]
        .into_iter()
        .flat_map(|name| items.iter().map(move |item| json!([name, item])));
    assert!(rows.iter().map(|row| json!([row["key"], row["value"]])).eq(want));
}

#[test]
fn memory_has_the_same_rows_in_every_format() {
    let line = "memory --keys testdata/modules/graph.rdb testdata/modules/stack-all.rdb \
        testdata/corpus/redis-7.0-few-keys-lru.rdb";
    let want = lines(&run(&format!("{line} --json"), b"").ok());
    let got = rows(&format!("{line} --format parquet"), b"");
    assert!(got.len() == want.len() && got.iter().zip(&want).all(|(got, want)| covers(got, want)));
    assert!(got.iter().any(|row| row["serialized"] == true));
}
