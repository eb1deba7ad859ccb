//! Salvage of files with two faults, of several databases, and of copies that went wrong.

use serde_json::{Value, json};

use crate::harness::*;

fn strings(db: u64, numbers: std::ops::Range<u32>) -> Vec<Value> {
    let key = |number| {
        let value = format!("{db} {}", "v".repeat(db as usize + 4));
        json!({
            "db": db,
            "key": format!("session:{number:04}"),
            "type": "string",
            "value": value,
            "expires_at_ms": null,
        })
    };
    numbers.map(key).collect()
}

fn find(bytes: &[u8], part: &[u8]) -> usize {
    memchr::memmem::find(bytes, part).expect("the bytes are there")
}

fn report(file: &[u8], flags: &str) -> (Value, Vec<u8>) {
    let out = tempfile::NamedTempFile::new().unwrap();
    let report = run(&format!("salvage --json {flags} -o {}", out.path().display()), file).json();
    (report, std::fs::read(out).unwrap())
}

#[test]
fn every_single_byte_is_undone() {
    let inputs = [("pasted/rdb.original", "rdb"), ("inputs/payload.original", "payload")];
    for (original, kind) in inputs.map(|(name, kind)| (data(name), kind)) {
        for offset in 0..original.len() {
            let mut changed = original.clone();
            changed[offset] ^= (offset % 255 + 1) as u8;
            let done = run(&format!("salvage --repair --as {kind} -o -"), &changed);
            assert!(
                done.code == Some(0) && done.stdout == original,
                "{kind} {offset}: {}",
                done.stderr
            );
        }
    }
}

#[test]
fn a_wrong_byte_in_a_preamble_is_undone() {
    let original = data("corpus/redis-6.2-preamble.aof");
    let mut changed = original.clone();
    changed[find(&original, b"hash")] = b'c';
    assert!(run("salvage --repair -o -", &changed).ok() == original);
    run("salvage -o -", &changed).exits(1).says("--repair puts it back");
}

#[test]
fn check_names_the_wrong_byte() {
    let mut file = file_of(&strings(0, 0..9));
    let offset = find(&file, b"session:0005") + 15;
    file[offset] = b'w';

    let stored = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&stored, file).unwrap();
    let report = run(&format!("check --json {}", stored.path().display()), b"").exits(1).json();
    let wrong = &report["findings"][0];
    assert_eq!(
        [&wrong["code"], &wrong["key"], &wrong["field"]],
        ["wrong-byte", "session:0005", "value"]
    );
    assert_eq!(wrong["offset"], offset);
}

#[test]
fn a_repair_does_not_seal_a_changed_value() {
    let original = data("inputs/payload.original");
    let file = file_of(&[json!({"key": "h", "type": "hash", "encoding": "listpack",
        "value": {"kind": "listpack", "entries": ["name", "ada", "city", "bern"]}})]);

    for input in [original, file] {
        let mut changed = input.clone();
        changed[find(&input, b"name") + 4] ^= 1;
        changed[find(&input, b"city") + 4] ^= 1;
        assert!(run("salvage --repair -o -", &changed).ok() == input, "two backlens");

        changed[find(&input, b"city")] ^= 1;
        run("salvage --repair -o -", &changed).exits(1).says("still wrong");
    }
}

#[test]
fn a_lost_database_number_is_noticed_and_can_be_named() {
    let mut file = file_of(&[strings(0, 0..50), strings(3, 0..50)].concat());
    let select = find(&file, b"\xfe\x03");
    file[select - 40..select + 40].fill(0);

    for (flags, db) in [("", 1), ("--assume-db 3", 3), (&format!("--assume-db {select}:7"), 7)] {
        let keys = export(&report(&file, flags).1);
        let moved = keys.iter().filter(|key| key["db"] == db && key["value"] == "3 vvvvvvv");
        assert_eq!(moved.count(), 48, "{flags}");
    }
}

#[test]
fn the_hashes_of_a_lost_template_are_lost_with_it() {
    let mut file = data("corpus/redis-8.10-all-types.rdb");
    let (all, names) = (export(&file).len(), find(&file, b"\x03age\x03bio"));
    file[names..names + 8].copy_from_slice(b"\x03bio\x03age");

    let saved = report(&file, "").1;
    run("check", &saved).ok();
    assert_eq!(export(&saved).len(), all - 2);
}

/// A file with 100 templates, and then a hash for each, with a string after it.
fn with_templates() -> Vec<u8> {
    let template = |id| {
        let fields = ["age", "city", &format!("note-{id:03}")].map(|name| json!({"name": name}));
        json!({"kind": "template", "id": id, "fields": fields})
    };
    let keys = |id: u32| {
        let entries = ["256", "total", "paid in full"].map(|value| json!({"value": value}));
        let hash = json!({
            "key": format!("profile:{id}"),
            "type": "hash",
            "rdb_type": 32,
            "template": id,
            "entries": entries,
        });
        [vec![hash], strings(0, id..id + 1)].concat()
    };
    let header = json!({"kind": "header", "version": 15});
    encode(&Vec::from_iter(
        [header].into_iter().chain((0..100).map(template)).chain((0..100).flat_map(keys)),
    ))
}

#[test]
fn of_two_templates_that_a_flipped_bit_gives_one_id_the_intact_one_is_kept() {
    let file = with_templates();
    for (flipped, intact) in [(20, 21), (21, 20)] {
        let mut changed = file.clone();
        changed[find(&file, &[0xf2, flipped, 3]) + 1] ^= 1;
        changed[find(&file, b"vvvv")] ^= 4;

        let saved = export(&report(&changed, "").1);
        let named = |id| saved.iter().find(|key| key["key"] == format!("profile:{id}"));
        assert_eq!(named(flipped), None);
        assert_eq!(named(intact).unwrap()["value"][format!("note-0{intact}")], "paid in full");
    }
}

#[test]
fn a_template_that_takes_in_the_later_ones_loses_only_its_own_hash() {
    let file = with_templates();
    let at = find(&file, b"\x08note-005");
    let first_key = find(&file, b"profile:0");
    for size in (first_key - at + 300..).take(40) {
        let mut changed = file.clone();
        changed[at..at + 2].copy_from_slice(&(0x4000 + size as u16).to_be_bytes());
        assert_eq!(export(&report(&changed, "").1).len(), 199, "{size}");
    }
}

#[test]
fn of_two_keys_that_a_flipped_bit_gives_one_name_the_intact_one_is_kept() {
    let mut keys = strings(0, 0..50);
    keys[20]["value"] = "of 20".into();
    keys[21]["value"] = "of 21".into();
    let file = file_of(&keys);

    // The second flip is in a value on either side, or in the checksum.
    let others = [find(&file, b"vvvv"), file.len() - 10, file.len() - 3];
    for (flipped, intact) in [(20, 21), (21, 20)] {
        for other in others {
            let mut changed = file.clone();
            changed[find(&file, format!("session:00{flipped}").as_bytes()) + 11] ^= 1;
            changed[other] ^= 4;

            let saved = export(&report(&changed, "").1);
            assert_eq!(saved.len(), 49);
            assert_eq!(saved[20]["value"], format!("of {intact}"));
        }
    }
}

#[test]
fn two_strings_after_a_zeroed_sector_are_no_key() {
    let entries = ["some", "total", "paid"].map(|member| json!({"value": member}));
    let set = json!({"key": "words", "type": "set", "rdb_type": 2, "entries": entries});
    let file = file_of(&[strings(0, 0..100), vec![set], strings(0, 100..200)].concat());

    // The zeros are made to end at the start of a sector, just before the last two members.
    let at = find(&file, b"\x05total");
    let zeros = vec![0; at.next_multiple_of(512) - find(&file, b"\x05words") + 1];
    let changed = [&file[..find(&file, b"\x05words") - 1], &zeros, &file[at..]].concat();
    assert_eq!(export(&report(&changed, "").1).len(), 200);
}

#[test]
fn a_repair_that_uncovers_another_fault_is_no_repair() {
    // An empty zipmap, which no server loads, that claims two entries.
    let mut file = file_of(&strings(0, 0..2));
    let end = file.len() - 9;
    file.splice(end.., [&b"\x09\x04hash\x02\x02\xff\xff"[..], &[0; 8]].concat());

    let (report, saved) = report(&file, "--repair");
    assert_eq!([&report["kept_keys"], &report["lost_keys"]], [2, 1]);
    run("check", &saved).ok();
}

#[test]
fn noise_that_reads_as_a_size_hint_moves_no_key() {
    let mut file = file_of(&strings(0, 0..50));
    let key = find(&file, b"session:0020") - 2;
    file[key..key + 40].fill(0x7f);
    file[key..key + 3].copy_from_slice(b"\xfb\x05\x00");

    let saved = report(&file, "").1;
    let keys = export(&saved);
    assert_eq!((keys.len(), keys.iter().filter(|key| key["db"] == 0).count()), (48, 48));
    assert!(!saved.windows(3).any(|bytes| bytes == b"\xfb\x05\x00"));
}

#[test]
fn a_lost_database_number_is_noticed_where_the_records_still_fit() {
    let mut file = file_of(&[strings(0, 0..50), strings(1, 0..50)].concat());
    let select = find(&file, b"\xfe\x01");
    file.drain(select..select + 2);
    file.splice(9..9, [0xfb, 50, 0]);

    let saved = run("salvage -o -", &file).exits(1).says("database 1, a guess").stdout;
    assert_same_keys(&export(&saved), &[strings(0, 0..50), strings(1, 0..50)].concat(), "both");
}

#[test]
fn a_block_that_comes_twice_loses_no_key() {
    let keys = strings(0, 0..400);
    let file = file_of(&keys);
    let (report, saved) = report(&[&file[..4096], &file[2048..]].concat(), "");
    assert_same_keys(&export(&saved), &keys, "the salvage");

    let mut lost = report["lost"].as_array().unwrap().iter();
    assert!(lost.all(|row| keys.iter().all(|key| key["key"] != row["key"])));
}

#[test]
fn keys_from_another_file_are_doubtful() {
    let (mut file, other) = (file_of(&strings(0, 0..400)), file_of(&strings(0, 5000..5400)));
    file[2048..2560].copy_from_slice(&other[1030..1542]);

    let (report, saved) = report(&file, "");
    let doubtful =
        Vec::from_iter(report["doubtful"].as_array().unwrap().iter().map(|row| &row["key"]));
    let keys = export(&saved);
    let strays = Vec::from_iter(keys.iter().filter(|key| key["key"].as_str() >= Some("session:5")));
    assert!(strays.len() > 10 && strays.iter().all(|key| doubtful.contains(&&key["key"])));
}

#[test]
fn a_whole_copy_after_a_partial_one_is_kept() {
    let file = data("corpus/redis-7.0-all-types.rdb");
    assert!(run("salvage -o -", &[&file[..file.len() / 3], &file].concat()).ok() == file);
}

#[test]
fn a_file_cut_inside_a_large_hash_is_only_truncated() {
    let fields =
        (0..4000).map(|number| (format!("field:{number}"), json!((number * 7 % 300).to_string())));
    let hash = json!({"db": 0, "key": "large", "type": "hash", "value": Value::from_iter(fields)});
    let file = file_of(&[strings(0, 0..3), vec![hash]].concat());
    let cut = &file[..file.len() * 3 / 4];
    assert_eq!(findings(&run("check --json", cut).json()), ["error truncated"]);

    let (report, saved) = report(cut, "--partial");
    assert_eq!(report["partial"][0]["key"], "large");
    assert!(export(&saved)[3]["value"].as_object().unwrap().len() > 2900);
}

#[test]
fn the_last_field_of_a_damaged_hash_is_not_taken_for_a_key() {
    // 200 is stored as `c1 c8 00`, and 0 is the type of a string.
    let fields = (0..300).map(|number| json!({"field": format!("field:{number}"), "value": "200"}));
    let hash = json!({"kind": "key", "db": 0, "key": "large", "rdb_type": 4,
        "entries": Value::from_iter(fields)});
    let mut file = file_of(&[vec![hash], strings(0, 0..20)].concat());
    file[1000..1100].fill(0xfe);

    assert_same_keys(&export(&report(&file, "").1), &strings(0, 0..20), "the keys after it");
    let with_part = export(&report(&file, "--partial").1);
    assert!(with_part[0]["value"].as_object().unwrap().len() > 280);
}

#[test]
fn keys_are_found_inside_a_string_that_a_missing_block_has_shortened() {
    let long = json!({"db": 0, "key": "long", "type": "string", "value_form": "len14",
        "kind": "key", "value": "x".repeat(2000)});
    let hint = json!({"kind": "resize_db", "keys": 41, "expires": 0});
    let select = json!({"kind": "select_db", "db": 0});
    let mut file = file_of(&[vec![select, hint, long], strings(0, 0..40)].concat());

    // Exactly ten keys now fit in what the string lacks, so every record still reads well.
    let size = find(&file, b"session:0010") - find(&file, b"session:0000");
    file.drain(512..512 + size);
    let (report, saved) = report(&file, "");
    assert_eq!(report["lost"][0]["key"], "long");
    assert_same_keys(&export(&saved), &strings(0, 0..40), "the keys after it");
}

#[test]
fn a_name_that_is_spliced_from_two_sectors_is_not_kept() {
    let keys = strings(0, 0..400);
    let mut file = file_of(&keys);
    let is_in_name = |&offset: &usize| file[offset - 4..].starts_with(b"session");
    let seam = (512..file.len()).step_by(512).find(is_in_name).expect("a name is cut there");
    file[seam..seam + 40].copy_from_slice(b"spliced!\x02okand then nothing that can be.");

    let saved = export(&report(&file, "").1);
    assert!(saved.len() > 395 && saved.iter().all(|kept| keys.iter().any(|key| covers(kept, key))));
}
