//! What other programs call.

use serde_json::json;
use zinspect::blob::{Listpack, Ziplist, Zipmap};
use zinspect::rdb::{Reader, owned::OwnedValue};
use zinspect::{Error, Severity, Target};

use crate::harness::*;

fn serialized(reader: Reader) -> String {
    reader.keys().map(|key| serde_json::to_string(&key.unwrap()).unwrap() + "\n").collect()
}

#[test]
fn owned_keys_are_what_the_server_reported() {
    for path in files("corpus", ".rdb") {
        let keys = lines(serialized(Reader::new(&data(&path)[..])).as_bytes());
        assert_same_keys(&keys, &truth(&path), name(&path));
    }
}

#[test]
fn an_owned_key_serializes_to_its_line_of_export() {
    let corpus = files("corpus", ".rdb").into_iter().map(data);
    let unconfirmed =
        files("unconfirmed", ".jsonl").into_iter().map(|path| encode(&lines(&data(path))));
    for file in corpus.chain(unconfirmed) {
        assert!(lines(serialized(Reader::new(&file[..])).as_bytes()) == export(&file));
    }

    let payload = data("pasted/payload.original");
    assert_eq!(lines(serialized(Reader::payload(&payload)).as_bytes()), export(&payload));
}

#[test]
fn keys_end_after_the_first_error() {
    for (file, code) in [("checksum", "bad-checksum"), ("ziplist-prevlen", "bad-prevlen")] {
        let mut keys: Vec<_> =
            Reader::new(&data(format!("damaged/{file}.rdb"))[..]).keys().collect();
        assert!(matches!(keys.pop(), Some(Err(Error::Damaged(fault))) if fault.code() == code));
        assert!(keys.iter().all(Result::is_ok));
    }
}

#[test]
fn the_version_aux_fields_and_limit_can_be_reached() {
    let file = data("corpus/redis-7.0-all-types.rdb");
    let mut reader = Reader::new(&file[..]);
    assert_eq!(reader.version().unwrap(), 10);
    assert!(reader.aux_fields().unwrap().contains(&(b"redis-bits".to_vec(), b"64".to_vec())));

    let has_pending = |value| match value {
        OwnedValue::Stream(stream) => stream.groups.iter().any(|group| !group.pending.is_empty()),
        _ => false,
    };
    assert!(reader.keys().any(|key| has_pending(key.unwrap().value)));

    let limited = Reader::new(&file[..]).with_max_string(100);
    assert_eq!(limited.max_string(), 100);
    let last = limited.keys().last();
    assert!(matches!(last, Some(Err(Error::Damaged(fault))) if fault.code() == "too-large"));
}

#[test]
fn a_tree_tells_where_its_entries_lie() {
    let entries = json!({"entries": ["a".repeat(300), 5, "b"]});

    // The first entry is a prevlen, two bytes of encoding and 300 of data. The second has a wide
    // prevlen.
    let list: Ziplist = serde_json::from_value(entries.clone()).unwrap();
    assert_eq!(Vec::from_iter(list.offsets()), [10, 313, 319]);
    assert_eq!(Vec::from_iter(list.prevlens()), [0, 303, 6]);

    let list: Listpack = serde_json::from_value(entries).unwrap();
    assert_eq!(Vec::from_iter(list.offsets()), [6, 310, 312]);
    assert_eq!(list.entries()[0].backlen(), 302);

    let map: Zipmap =
        serde_json::from_value(json!({"entries": [["a", "bc"], ["d", "e"]]})).unwrap();
    assert_eq!(Vec::from_iter(map.offsets()), [1, 7]);
}

#[test]
fn a_wrong_document_makes_no_tree() {
    for (document, problem) in [
        (json!({"kind": "listpack", "entries": []}), "listpack"),
        (json!({"schema": 2, "entries": []}), "schema"),
        (json!({"entries": [], "saturate": true}), "saturate"),
        (json!({"entries": [{"value": 1, "encodng": "int16"}]}), "known fields"),
        (json!({"entries": [{"value": 1, "prevlen_width": 2}]}), "prevlen_width"),
    ] {
        let error = serde_json::from_value::<Ziplist>(document).unwrap_err();
        assert!(error.to_string().contains(problem), "{error}");
    }
}

#[test]
fn check_and_convert_can_be_called() {
    let file = data("corpus/redis-7.4-all-types.rdb");
    let target = Target::named("redis-7.2").unwrap();
    assert!(zinspect::check(&file[..], None).unwrap().is_ok());
    assert!(!zinspect::check(&file[..], Some(&target)).unwrap().is_ok());
    assert_eq!(zinspect::check(&b""[..], None).unwrap().findings[0].severity, Severity::Error);

    let mut old = Vec::new();
    let mut losses = Vec::new();
    let keys = zinspect::convert(&file[..], &target, &mut old, |loss| {
        losses.push(loss.code);
        Ok(())
    });
    let verdict = zinspect::check(&old[..], Some(&target)).unwrap();
    assert_eq!(losses, ["field-expiries"; 2]);
    assert_eq!((verdict.is_ok(), verdict.keys), (true, keys.unwrap()));
}
