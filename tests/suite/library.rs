//! What other programs call.

use std::collections::BTreeSet;
use std::path::Path;

use serde_json::json;
use zinspect::blob::{Listpack, Ziplist, Zipmap};
use zinspect::rdb::owned::{OwnedKey, OwnedValue};
use zinspect::rdb::{Reader, Writer};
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
    let corpus = [files("corpus", ".rdb"), files("modules", ".rdb")].concat().into_iter().map(data);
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

fn written(keys: &[OwnedKey], version: u16) -> zinspect::Result<Vec<u8>> {
    let mut writer = Writer::new(Vec::new(), version)?;
    keys.iter().try_for_each(|key| writer.key(key))?;
    writer.finish()
}

fn owned(file: &[u8]) -> Vec<OwnedKey> {
    Reader::new(file).keys().map(Result::unwrap).collect()
}

#[test]
fn any_owned_key_can_be_written_in_the_version_that_it_came_from() {
    let corpus = files("corpus", ".rdb").into_iter().map(data);
    let unconfirmed = ["redis-17", "valkey-81"]
        .map(|name| encode(&lines(&data(format!("unconfirmed/{name}.jsonl")))));

    for file in corpus.chain(unconfirmed) {
        let keys = owned(&file);
        let copy = written(&keys, Reader::new(&file[..]).version().unwrap().max(3)).unwrap();
        assert!(zinspect::check(&copy[..], None).unwrap().is_ok());

        let copied = owned(&copy);
        assert_eq!(copied.len(), keys.len());
        for (mut again, key) in copied.into_iter().zip(keys) {
            again.encoding = key.encoding;
            // Servers before 7.0 may count trimmed entries in a stream's length.
            if let (OwnedValue::Stream(again), OwnedValue::Stream(stream)) =
                (&mut again.value, &key.value)
            {
                again.length = stream.length;
            }
            assert!(again == key, "{:?}", key.name.map(String::from_utf8));
        }
    }
}

#[test]
fn a_key_that_the_version_cannot_hold_is_refused_as_convert_loses_it() {
    let file = data("corpus/redis-8.10-all-types.rdb");
    for (server, version) in
        [("redis-4.0", 8), ("redis-6.2", 9), ("redis-7.4", 12), ("valkey-9.1", 80)]
    {
        let mut lost = BTreeSet::new();
        let note = |loss: zinspect::Loss| {
            lost.extend(loss.key.map(|(_, name)| name.to_vec()));
            Ok(())
        };
        zinspect::convert(&file[..], &Target::named(server).unwrap(), Vec::new(), note).unwrap();

        let mut writer = Writer::new(Vec::new(), version).unwrap();
        let is_refused = |key: &OwnedKey| matches!(writer.key(key), Err(Error::Refused(_)));
        let refused = owned(&file).into_iter().filter(is_refused).filter_map(|key| key.name);
        assert_eq!(BTreeSet::from_iter(refused), lost, "{server}");

        let verdict = zinspect::check(&writer.finish().unwrap()[..], None).unwrap();
        assert!(verdict.is_ok() && !lost.is_empty(), "{server}");
    }
}

#[test]
fn commands_serialize_to_their_lines_of_log() {
    let folder = tempfile::tempdir().unwrap();
    let long = folder.path().join("long.aof");
    std::fs::write(&long, b"*3\r\n$3\r\nSET\r\n$1\r\n\xff\r\n$1\r\nv\r\n".repeat(30_000)).unwrap();

    let paths = ["aof/flushed", "corpus/redis-6.2-preamble.aof"]
        .map(|name| Path::new(ROOT).join("testdata").join(name));
    for path in paths.into_iter().chain([long]) {
        let commands = zinspect::aof::Reader::open(&path).unwrap().commands();
        let got = Vec::from_iter(commands.map(|command| json!(command.unwrap())));
        assert!(got == lines(&run_words(&["log", "--json", path.to_str().unwrap()], b"").ok()));
        assert!(!got.is_empty());
    }
}

#[test]
fn commands_end_at_damage_that_a_server_does_not_forgive() {
    let path = Path::new(ROOT).join("testdata/aof/base-cut-short");
    let mut commands = Vec::from_iter(zinspect::aof::Reader::open(path).unwrap().commands());
    assert!(
        matches!(commands.pop(), Some(Err(Error::Damaged(fault))) if fault.code() == "truncated")
    );
    assert!(matches!(&commands[..], [Ok(only)] if only.args[0] == b"SET"));
}

#[test]
fn a_reader_of_keys_says_whether_commands_follow() {
    for (name, follow) in [("redis-6.2-preamble.aof", true), ("redis-7.0-cli-stdout.rdb", false)] {
        let file = data(format!("corpus/{name}"));
        let mut keys = Reader::new(&file[..]).keys();
        assert!(keys.by_ref().all(|key| key.is_ok()));
        assert_eq!(keys.commands_follow(), follow, "{name}");
    }
}

#[test]
fn a_fault_gives_its_place_and_a_conversion_its_notes() {
    let verdict = zinspect::check(&data("damaged/ziplist-prevlen.rdb")[..], None).unwrap();
    let fault = &verdict.findings[0].fault;
    assert_eq!((fault.db(), fault.entry(), fault.field()), (Some(0), Some(1), "prevlen"));

    let file = data("corpus/redis-7.0-few-keys-lru.rdb");
    let target = Target::named("redis-4.0").unwrap();
    let done = zinspect::convert_with_report(&file[..], &target, Vec::new(), |_| Ok(())).unwrap();
    assert!(done.notes.iter().any(|note| note.contains("idle times")), "{done:?}");
}

#[test]
fn no_message_of_the_library_names_a_flag() {
    let mut messages = Vec::new();
    let deep = "[".repeat(100) + &"]".repeat(100);
    messages.push(
        zinspect::encode_json(format!(r#"{{"kind": {deep}}}"#).as_bytes(), Vec::new())
            .unwrap_err()
            .to_string(),
    );
    for input in [&br#"{"kind": "ziplist"}"#[..], b"\x99\x01\x02\x03"] {
        messages.push(zinspect::dump_json(input, Vec::new()).unwrap_err().to_string());
    }

    let file = data("corpus/redis-8.10-vector-set.rdb");
    let limited = Reader::new(&file[..]).with_max_string(4).keys();
    messages.extend(limited.filter_map(|key| Some(key.err()?.to_string())));

    let old = Target::named("redis-3.2").unwrap();
    let preamble = data("corpus/redis-6.2-preamble.aof");
    messages.push(
        zinspect::convert(&preamble[..], &old, Vec::new(), |_| Ok(())).unwrap_err().to_string(),
    );

    let in_db_20 = file_of(&[json!({"db": 20, "key": "k", "type": "string", "value": "v"})]);
    for file in [file, in_db_20, data("corpus/valkey-9.1-cluster.rdb")] {
        let verdict = zinspect::check(&file[..], Some(&Target::named("valkey-9.1").unwrap()));
        messages.extend(verdict.unwrap().findings.iter().map(|finding| finding.fault.to_string()));
    }
    assert!(
        messages.len() > 7 && messages.iter().all(|text| !text.contains("--")),
        "{messages:#?}"
    );
}
