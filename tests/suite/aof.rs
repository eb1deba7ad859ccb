//! Append-only files. The commands here are written out by the format's own rule.

use std::path::Path;

use proptest::collection::vec;
use proptest::prelude::*;
use serde_json::json;

use crate::harness::{aof, data, document, encode, file_of, findings, lines, resp, run, seeded};

fn faults(file: &[u8]) -> Vec<String> {
    findings(&run("check --json", file).json())
}

/// An AOF of two files. Its base holds one key.
fn write_folder(folder: &Path, commands: &[u8]) {
    let manifest = "file a.aof.1.base.rdb seq 1 type b\nfile a.aof.1.incr.aof seq 1 type i\n";
    let base = file_of(&[json!({"db": 0, "key": "k", "type": "string", "value": "v"})]);

    std::fs::create_dir(folder).unwrap();
    std::fs::write(folder.join("a.aof.manifest"), manifest).unwrap();
    std::fs::write(folder.join("a.aof.1.base.rdb"), base).unwrap();
    std::fs::write(folder.join("a.aof.1.incr.aof"), commands).unwrap();
}

fn arguments() -> impl Strategy<Value = Vec<Vec<Vec<u8>>>> {
    let word =
        prop_oneof![vec(any::<u8>(), 0..40), Just(aof("SET phantom 1")), Just(b"\r\n".to_vec())];
    vec(vec(word, 2..5), 1..20)
}

fn pushes(arguments: &[Vec<Vec<u8>>]) -> Vec<Vec<u8>> {
    arguments.iter().map(|words| resp(&[&[b"RPUSH".to_vec()], &words[..]].concat())).collect()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn commands_come_back_byte_for_byte(arguments in arguments()) {
        let file = [aof("#TS:1700000000; SELECT 0"), pushes(&arguments).concat()].concat();
        prop_assert_eq!(zinspect::roundtrip(&file[..]).unwrap(), None);
        prop_assert_eq!(lines(&run("log --json", &file).ok()).len(), arguments.len() + 1);
    }

    #[test]
    fn a_cut_file_keeps_its_whole_commands(arguments in arguments(), cut: prop::sample::Index) {
        let commands = pushes(&arguments);
        let index = cut.index(commands.len());
        let whole = [aof("SELECT 0"), commands[..index].concat()].concat();
        let torn = &commands[index][..=cut.index(commands[index].len() - 1)];
        prop_assert_eq!(run("salvage -o -", &[&whole, torn].concat()).exits(1).stdout, whole);
    }
}

#[test]
fn a_document_of_commands_can_be_edited() {
    let mut records = document(&aof("#TS:5; SELECT 0; SET a 1"));
    records[3]["args"][2] = json!("longer");
    assert_eq!(encode(&records), aof("#TS:5; SELECT 0; SET a longer"));
}

#[test]
fn the_history_of_a_key_has_commands_that_name_it_later() {
    let file = aof("SELECT 2; #TS:9; SET b k; MSET a 1 k 2; RENAME a k; ZUNIONSTORE z 2 y k; \
        XGROUP DESTROY k g");
    let logged = lines(&run("log --key k --json", &file).ok());

    let names = Vec::from_iter(logged.iter().map(|command| &command["args"][0]));
    assert_eq!(names, ["MSET", "RENAME", "ZUNIONSTORE", "XGROUP"]);
    assert_eq!(logged[0]["offset"], aof("SELECT 2; #TS:9; SET b k").len());
    assert_eq!([&logged[0]["db"], &logged[0]["time"]], [2, 9]);
}

#[test]
fn check_goes_on_after_each_fault() {
    let file = [aof("SELECT 0"), vec![0; 64], aof("SET a 1; MULTI; SET b 2")].concat();
    assert_eq!(faults(&file), ["error lost-bytes", "error zero-run", "warning bad-transaction"]);
    run("check --for redis-6.0", &aof("SELECT 0; COPY a b")).exits(1).says("target-command");
}

#[test]
fn salvage_does_not_resume_inside_a_value() {
    let (before, after) = (aof("SELECT 0; SET a 1"), aof("SET b 2"));
    let holder = resp(&[&b"SET"[..], b"queue", &aof("SET phantom 1; DEL a")]);

    // The zeros end before the size of the value, and after it.
    for zeros in [8, 29] {
        let file = [&before, &vec![0; zeros], &holder[zeros..], &after].concat();
        assert_eq!(run("salvage -o -", &file).exits(1).stdout, [&before[..], &after].concat());
    }
}

#[test]
fn salvage_does_not_resume_inside_a_value_whose_end_is_lost() {
    let (before, after) = (aof("SELECT 0; SET a 1"), aof("SET b 2"));
    let holder = resp(&[&b"SET"[..], b"queue", &aof("SET phantom 1").repeat(5)]);
    let file = [&before, &holder[..holder.len() - 50], &[0; 200], &after].concat();
    assert_eq!(run("salvage -o -", &file).exits(1).stdout, [before, after].concat());
}

#[test]
fn a_command_with_too_few_words_is_damage() {
    let file = aof("SELECT 0; SET a; SET b 2");
    assert_eq!(faults(&file), ["error bad-command"]);
    assert_eq!(run("salvage -o -", &file).exits(1).stdout, aof("SELECT 0; SET b 2"));
}

#[test]
fn salvage_drops_a_torn_transaction_whole() {
    let file = [aof("SELECT 0; SET a 1; MULTI; INCR b"), vec![0; 64], aof("INCR c; EXEC; INCR a")]
        .concat();
    let salvaged = run("salvage -o -", &file).exits(1).says("database 0").says("key \"a\"");
    assert_eq!(salvaged.stdout, aof("SELECT 0; SET a 1; INCR a"));
    assert_eq!(
        run("salvage --stop-at-damage -o -", &file).exits(1).stdout,
        aof("SELECT 0; SET a 1")
    );
}

#[test]
fn salvage_fixes_line_ends() {
    let file = aof("SELECT 0; SET a 1");
    let bare = Vec::from_iter(file.iter().copied().filter(|&byte| byte != b'\r'));
    assert_eq!(faults(&bare), ["error changed-line-ends"]);
    assert_eq!(run("salvage -o -", &bare).ok(), file);
}

#[test]
fn an_aof_is_never_advised_to_become_a_snapshot() {
    let file = [data("corpus/redis-6.2-preamble.aof"), vec![0; 64]].concat();
    assert!(!run("check", &file).exits(1).says("salvaged.aof").text().contains(".rdb"));
}

#[test]
fn rewind_cuts_between_transactions() {
    let kept = "#TS:100; SELECT 0; SET a 1";
    let file = aof(&format!("{kept}; MULTI; DEL a; #TS:200; FLUSHALL; EXEC; SET b 2"));
    let inside = format!("--to-offset {}", aof(&format!("{kept}; MULTI")).len());

    for point in ["--before flushall", "--to-time 199", &inside] {
        assert_eq!(run(&format!("rewind {point} -o -"), &file).ok(), aof(kept), "{point}");
    }
    assert!(run("rewind --before SWAPDB -o -", &file).exits(1).stdout.is_empty());
}

#[test]
fn rewind_cannot_go_behind_the_snapshot() {
    let file = data("corpus/redis-6.2-preamble.aof");
    for point in ["--to-time 1000", "--to-offset 20"] {
        assert!(run(&format!("rewind {point} -o -"), &file).exits(1).stdout.is_empty());
    }
}

#[test]
fn commands_on_keys_say_that_they_leave_commands_out() {
    let top = tempfile::tempdir().unwrap();
    let folder = top.path().join("aof");
    write_folder(&folder, &aof("SELECT 0; DEL k"));

    for path in [folder.clone(), folder.join("a.aof.manifest")] {
        for command in ["export", "memory"] {
            run(&format!("{command} {}", path.display()), b"").exits(1).says("2 commands");
            run(&format!("{command} {} --snapshot-only", path.display()), b"").ok();
        }
        for command in ["dump", "check", "roundtrip", "log"] {
            run(&format!("{command} {}", path.display()), b"").ok();
        }
    }
}

#[test]
fn a_lost_manifest_is_rebuilt_and_a_lost_part_is_named() {
    let top = tempfile::tempdir().unwrap();
    let [folder, out] = ["aof", "out"].map(|name| top.path().join(name));
    let check = || run(&format!("check {} --json", folder.display()), b"").exits(1);
    write_folder(&folder, &aof("SELECT 0; DEL k"));

    let manifest = std::fs::read(folder.join("a.aof.manifest")).unwrap();
    std::fs::remove_file(folder.join("a.aof.manifest")).unwrap();
    assert_eq!(findings(&check().json()), ["error bad-manifest"]);
    run(&format!("salvage {} -o {}", folder.display(), out.display()), b"");
    assert_eq!(std::fs::read(out.join("a.aof.manifest")).unwrap(), manifest);

    std::fs::write(folder.join("a.aof.manifest"), manifest).unwrap();
    std::fs::remove_file(folder.join("a.aof.1.base.rdb")).unwrap();
    assert_eq!(findings(&check().says("a.aof.1.base.rdb").json()), ["error missing-part"]);
}
