//! A value may hold commands or a snapshot. `salvage` never takes those for the file's own.

use serde_json::{Value, json};

use crate::harness::*;

const PAGE: usize = 4096;

fn salvaged(file: &[u8], kind: &str) -> Vec<u8> {
    run(&format!("salvage --as {kind} -o -"), file).stdout
}

fn with_zeros(file: &[u8], start: usize) -> Vec<u8> {
    [&file[..start], &[0; PAGE], &file[start + PAGE..]].concat()
}

/// The first argument of each command, or its name if it has none.
fn subjects(file: &[u8]) -> Vec<String> {
    let subject =
        |line: &Value| line["args"].get(1).unwrap_or(&line["args"][0]).as_str().unwrap().to_owned();
    lines(&run("log --json --as aof", file).ok()).iter().map(subject).collect()
}

fn count(names: &[String], start: &str) -> usize {
    names.iter().filter(|name| name.starts_with(start)).count()
}

fn sets(prefix: &str, count: u32) -> Vec<u8> {
    (0..count).flat_map(|number| aof(&format!("SET {prefix}:{number} v"))).collect()
}

#[test]
fn the_commands_in_a_value_are_not_run() {
    let file = data("nested/commands-in-value.aof");
    run("salvage -o -", &file).exits(1).says("only the contents of a value");
    let kept = subjects(&salvaged(&file, "aof"));
    assert_eq!([count(&kept, "foreign"), count(&kept, "FLUSHALL")], [0, 0]);

    let intact = |prefix: &str| memchr::memmem::find_iter(&file, prefix).count();
    assert_eq!(count(&kept, "later:"), intact("later:"));
}

#[test]
fn a_value_of_commands_may_end_anywhere() {
    let inner = [sets("inner", 300), aof("FLUSHALL"), sets("inner", 300)].concat();
    let before = sets("before", 200);
    let padded = [&inner[..], &[0; 1024]].concat();

    // If what follows a value just completes its last command, nothing shows where it ends.
    let sizes = (inner.len() - 40..=inner.len())
        .filter(|&size| !inner[..size].ends_with(b"\r\nv") && !inner[..size].ends_with(b"SET"));
    for (value, expiry) in sizes
        .map(|size| &inner[..size])
        .chain([&padded[..]])
        .flat_map(|value| [(value, 0), (value, 2)])
    {
        let words = [&b"SET"[..], b"backup", value, b"PXAT", b"4000000000000"];
        let file = [before.clone(), resp(&words[..3 + expiry]), sets("after", 200)].concat();
        let kept = subjects(&salvaged(&with_zeros(&file, before.len() - 100), "aof"));
        let counts = ["inner", "FLUSHALL", "after"].map(|start| count(&kept, start));
        assert_eq!(counts, [0, 0, 200], "{} and {expiry}", value.len());
    }
}

#[test]
fn a_file_that_is_cut_short_inside_a_value_gives_none_of_its_commands() {
    let inner = [sets("inner", 200), aof("FLUSHALL"), sets("inner", 200)].concat();
    let file = [sets("before", 3), resp(&[&b"SET"[..], b"backup", &inner])].concat();
    for size in file.len() - 70..file.len() {
        assert_eq!(
            subjects(&salvaged(&file[..size], "aof")),
            ["before:0", "before:1", "before:2"],
            "{size}"
        );
    }
}

#[test]
fn a_flush_after_damage_is_kept_only_if_its_place_is_certain() {
    let file = [sets("a", 400), aof("FLUSHALL"), sets("b", 400)].concat();
    let once = with_zeros(&file, 500);
    assert_eq!(count(&subjects(&salvaged(&once, "aof")), "FLUSHALL"), 1);

    let twice = with_zeros(&once, file.len() - 2 * PAGE);
    run("salvage -o -", &twice).exits(1).says("FLUSHALL, after damage");
    let kept = subjects(&salvaged(&twice, "aof"));
    assert!(count(&kept, "FLUSHALL") == 0 && count(&kept, "a:399") == 1);
}

fn places(file: &[u8]) -> Vec<String> {
    export(file)
        .iter()
        .map(|key| format!("{} {}", key["db"], key["key"].as_str().unwrap()))
        .collect()
}

#[test]
fn the_keys_of_a_snapshot_in_a_value_are_not_adopted() {
    let file = data("nested/snapshot-in-value.rdb");
    run("salvage -o -", &file).exits(1).says("only the contents of a value");
    let kept = places(&salvaged(&file, "rdb"));
    assert_eq!(count(&kept, "0 real:"), kept.len());
    assert!(kept.len() + 1 >= memchr::memmem::find_iter(&file, "real:").count());
}

#[test]
fn a_snapshot_in_a_value_may_be_cut_short_or_last_or_have_the_same_names() {
    let strings = |prefix: &str, numbers: std::ops::Range<u32>| {
        let name = |number| format!("{prefix}:{number}");
        let key = |number| json!({"key": name(number), "type": "string", "value": "some text"});
        file_of(&Vec::from_iter(numbers.map(key)))
    };
    let records = |file: &[u8]| {
        file[memchr::memmem::find(file, b"user:").unwrap() - 2..file.len() - 9].to_vec()
    };
    let (before, after) = (strings("user", 0..400), records(&strings("user", 400..800)));
    let (other, alike) = (strings("inner", 0..600), strings("user", 1000..1600));

    // It is cut inside its last value. Elsewhere, a length may happen to end on a later key.
    let cut = (1..10).map(|less| &other[..other.len() - 9 - less]);
    for (value, after) in [&other[..], &alike]
        .into_iter()
        .chain(cut)
        .flat_map(|value| [(value, &after[..]), (value, &[])])
    {
        let head = [&b"\0\x06backup\x80"[..], &(value.len() as u32).to_be_bytes()].concat();
        let file = [
            &before[..before.len() - 9],
            &head,
            value,
            after,
            b"\xff\x01\x02\x03\x04\x05\x06\x07\x08",
        ]
        .concat();
        let kept = places(&salvaged(&with_zeros(&file, before.len() - 100), "rdb"));

        let number = |place: &String| {
            place.strip_prefix("0 user:").map_or(u32::MAX, |digits| digits.parse().unwrap())
        };
        let later = Vec::from_iter(kept.iter().map(number).filter(|&number| number >= 400));
        assert!(
            later.iter().copied().eq((400..800).filter(|_| !after.is_empty())),
            "{} {}: {:?}",
            value.len(),
            after.len(),
            &later[..later.len().min(3)]
        );
    }
}

#[test]
fn a_summary_by_dragonfly_is_refused_whatever_follows_it() {
    for line in ["check", "salvage -o -"] {
        run(line, &data("forks/dragonfly-summary-padded.bin"))
            .exits(1)
            .says("Dragonfly's own format");
    }
}

/// Keys whose values have many sizes, so that the edges of a block fall on every kind of byte.
fn varied(prefix: &str, numbers: std::ops::Range<usize>) -> Vec<Value> {
    let key = |number: usize| {
        let value = &"abcdefghijklmnopqrs"[..3 + number * 7 % 16];
        json!({"key": format!("{prefix}:{number}"), "type": "string", "value": value})
    };
    numbers.map(key).collect()
}

#[test]
fn a_block_may_be_missing_in_a_stored_snapshot_or_over_its_head() {
    let inner = file_of(&varied("inner", 0..600));
    let mut wrong = Vec::new();

    // Each shift moves the end of the value, and so what its last length takes in.
    for (shift, block) in (0..48).flat_map(|shift| [(shift, 2), (shift, 3)]) {
        let value = &inner[..inner.len() - shift];
        let (before, after) = (varied("user", 0..400 + shift), varied("user", 500..900));
        let backup = json!({"key": "backup", "type": "string", "value": "here"});
        let hint = json!({"kind": "resize_db", "keys": 801 + shift, "expires": 0});
        let file = file_of(&[&[hint], &before[..], &[backup], &after].concat());
        let at = memchr::memmem::find(&file, b"\x04here").unwrap();
        let size = (value.len() as u32).to_be_bytes();
        let file = [&file[..at], &[0x80], &size, value, &file[at + 5..]].concat();

        let file = [&file[..block * PAGE], &file[(block + 1) * PAGE..]].concat();
        let kept = places(&salvaged(&file, "rdb"));
        let has = |number| kept.contains(&format!("0 user:{number}"));
        if count(&kept, "0 inner") > 0 || !(500..900).all(has) {
            wrong.push((shift, block));
        }
    }
    assert_eq!(wrong, []);
}

#[test]
fn the_two_sides_of_a_missing_block_make_no_key() {
    let keys = |numbers: std::ops::Range<u64>| {
        let pair = |number: u64| {
            let token = format!("{:032x}", u128::MAX / u128::from(number + 7));
            let at_ms = 4_000_000_000_000 + number;
            let (session, count) = (format!("session:{number}"), format!("count:{number}"));
            [
                json!({"key": session, "type": "string", "value": token, "expires_at_ms": at_ms}),
                json!({"key": count, "type": "string", "value": number.to_string()}),
            ]
        };
        let header = json!({"kind": "header", "version": 15});
        encode(&Vec::from_iter([header].into_iter().chain(numbers.flat_map(pair))))
    };
    let (before, after) = (keys(100..200), keys(300..340));

    // The block starts in the middle of a token, and ends on each byte of two keys in turn.
    let is_in_token = |&at: &usize| before[at - 8..at + 8].iter().all(u8::is_ascii_hexdigit);
    let mut wrong = Vec::new();
    for cut in (2048..before.len()).step_by(512).filter(is_in_token).take(2) {
        for resume in 10..80 {
            let kept = places(&salvaged(&[&before[..cut], &after[resume..]].concat(), "rdb"));
            let are_real = count(&kept, "0 session:") + count(&kept, "0 count:") == kept.len();
            if !are_real || !kept.contains(&"0 count:301".into()) {
                wrong.push((cut, resume));
            }
        }
    }
    assert_eq!(wrong, []);
}
