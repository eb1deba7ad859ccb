//! Exit codes behind a closed pipe, the files that commands write, and the memory that they take.

use std::fs;
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use serde_json::json;
use zinspect::blob::Ziplist;
use zinspect::rdb::Writer;

use crate::harness::{PROGRAM, ROOT, encode, finish, shell};

const VALID: &str = "testdata/corpus/redis-7.0-all-types.rdb";
const DAMAGED: &str = "testdata/damaged/ziplist-prevlen.rdb";

/// The exit code when nobody reads standard output.
fn code_with_closed_pipe(line: &str) -> Option<i32> {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = Command::new(PROGRAM);
    let done = command.args(line.split(' ')).current_dir(ROOT).stdout(writer).output().unwrap();

    assert!(!String::from_utf8_lossy(&done.stderr).contains("pipe"), "{line}");
    done.status.code()
}

#[test]
fn a_closed_pipe_never_hides_a_failure() {
    for (line, code) in [
        (format!("check {DAMAGED} {VALID}"), 1),
        (format!("check --all --json {VALID} {DAMAGED}"), 1),
        (format!("check {VALID} {VALID}"), 0),
        (format!("roundtrip {VALID} {DAMAGED}"), 1),
        (format!("roundtrip {VALID}"), 0),
        (format!("diff {VALID} testdata/corpus/redis-7.0-few-keys-lru.rdb"), 1),
        (format!("salvage {DAMAGED} -o -"), 1),
        (format!("dump {DAMAGED} --key victim"), 1),
        ("memory testdata/commands/preamble-with-tail.aof".into(), 1),
        (format!("export {VALID}"), 0),
    ] {
        assert_eq!(code_with_closed_pipe(&line), Some(code), "{line}");
    }
}

#[test]
fn a_file_that_is_replaced_keeps_its_owner_and_mode() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("dump.rdb");
    fs::copy(Path::new(ROOT).join(VALID), &path).unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o660)).unwrap();
    // Only root may do this. For any other user, the owner is trivially kept.
    let _ = chown(&path, Some(1234), Some(2345));

    let about = || fs::metadata(&path).map(|file| (file.uid(), file.gid(), file.mode())).unwrap();
    let before = about();
    let words = ["convert", "dump.rdb", "--for", "redis-7.2", "-o", "dump.rdb"];
    finish(Command::new(PROGRAM).args(words).current_dir(&folder), b"").ok();

    assert!(fs::read(&path).unwrap().starts_with(b"REDIS0011"));
    assert_eq!(about(), before);
}

#[test]
fn a_new_file_is_no_more_readable_than_its_input() {
    let script = format!(
        "umask 022; cp {VALID} in
        for mode in 600 640 444 666; do
            rm -f a b c; chmod $mode in
            zinspect export in -o a
            zinspect salvage -o b < in > /dev/null
            (umask 077; zinspect dump in -o c)
            echo $(stat -c %a a b c)
        done"
    );
    assert_eq!(shell(&script).text(), "600 600 600\n640 640 600\n644 644 600\n644 644 600\n");
}

#[test]
fn a_signal_leaves_no_temporary_file() {
    for (name, number) in [("INT", 2), ("TERM", 15)] {
        let folder = tempfile::tempdir().unwrap();
        let mut command = Command::new(PROGRAM);
        command.args(["convert", "--for", "redis-7.2", "-o", "out"]).current_dir(&folder);
        let mut child = command.stdin(Stdio::piped()).spawn().unwrap();

        // The program waits for the rest of its input for as long as this is open.
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(b"REDIS0009").unwrap();
        let files = || fs::read_dir(&folder).unwrap().map(|file| file.unwrap().metadata().unwrap());
        while files().count() == 0 {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_millis(2));
        }
        assert!(files().all(|temporary| temporary.mode() & 0o077 == 0));

        shell(&format!("kill -{name} {}", child.id())).ok();
        assert_eq!(child.wait().unwrap().signal(), Some(number));
        assert_eq!(files().count(), 0, "{name}");
    }
}

#[test]
fn a_descriptor_is_written_and_not_replaced() {
    let script = format!(
        "zinspect convert {VALID} --for redis-7.0 -o plain > /dev/null
        echo old > expected; cat plain >> expected
        echo old > log; zinspect convert {VALID} --for redis-7.0 -o /dev/stdout >> log 2> report
        cmp log expected; grep -c losses report
        echo old > log; zinspect convert {VALID} --for redis-7.0 -o /dev/fd/3 3>> log > /dev/null
        cmp log expected"
    );
    assert_eq!(shell(&script).text(), "1\n");
}

#[test]
fn no_input_is_replaced_by_what_cannot_stand_in_for_it() {
    let script = format!(
        "cp {DAMAGED} x; ln -s x link; cp {VALID} y
        for command in 'salvage -o x < x' 'salvage x -o link' 'salvage x -o - >> x' \\
            'export y -o y' 'dump -o y < y' 'memory y --html y'
        do sh -c \"zinspect $command\" 2> /dev/null; printf '%s ' $?; done
        cmp x {DAMAGED}; cmp y {VALID}"
    );
    assert_eq!(shell(&script).text(), "2 2 2 2 2 2 ");
}

#[test]
fn a_link_is_followed_even_to_a_file_that_does_not_exist() {
    let script = "mkdir far near; ln -s ../far/file near/link; ln -s loop loop
        zinspect encode intset 1 -o near/link; zinspect encode intset 1 2 -o near/link
        readlink near/link; ls -A far; wc -c < far/file
        zinspect encode intset 1 -o loop";
    let expected = "../far/file\nfile\n12\nerror: cannot write loop: its links form a loop\n";
    assert_eq!(shell(script).text(), expected);
}

#[test]
fn the_file_is_synced_before_the_rename_and_the_folder_after() {
    // This stands in for the C library's `fsync`, and says what is synced and when.
    let script = r#"cat > spy.c <<'END'
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>
int fsync(int descriptor) {
    struct stat about;
    fstat(descriptor, &about);
    const char *what = S_ISDIR(about.st_mode) ? "folder" : "file";
    return dprintf(1, "%s %s\n", what, access("out", F_OK) ? "before" : "after") < 0;
}
END
        cc -shared -fPIC spy.c -o spy.so && LD_PRELOAD=./spy.so zinspect encode intset 1 -o out"#;
    assert_eq!(shell(script).text(), "file before\nfolder after\n");
}

/// Runs a command on a file of these bytes, with a limit on what it may allocate. Gives its exit
/// code and the last bytes of its output.
fn within(megabytes: usize, line: &str, input: &[u8]) -> String {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, input).unwrap();
    let line = line.replace("FILE", file.path().to_str().unwrap());

    let limit = megabytes << 10;
    shell(&format!("(ulimit -d {limit}; zinspect --threads 2 {line}; echo \" $?\") | tail -c 200"))
        .text()
        .into()
}

#[test]
fn findings_are_streamed() {
    let mut writer = Writer::new(Vec::new(), 9).unwrap();
    (0..=100_000).for_each(|_| writer.string(0, b"same", None, b"value").unwrap());
    let file = writer.finish().unwrap();

    let json = within(48, "check --all --json FILE", &file);
    assert!(json.contains(r#"}],"omitted_findings":0,"keys":100001,"#), "{json}");
    assert!(within(48, "check --all FILE", &file).contains("100,000 errors"));
}

#[test]
fn edit_stays_within_ten_times_its_blob() {
    const MEGABYTES: usize = 4;
    let count = (MEGABYTES << 20) as u32 / 4;
    let intset: Vec<u8> =
        [4, count].into_iter().chain(0..count).flat_map(u32::to_le_bytes).collect();

    let ziplist = |value: &[u8], size: usize| {
        let mut list = Ziplist::new();
        (0..(MEGABYTES << 20) / size).for_each(|_| list.push_tail(value));
        list.encode().unwrap()
    };
    let listpack = encode(&[json!({"kind": "listpack", "entries": ["x".repeat(MEGABYTES << 20)]})]);
    let cascade = format!("edit FILE push-head {}", "y".repeat(300));

    for (line, blob) in [
        ("edit FILE add -1 remove 7 -o /dev/null", &intset),
        ("edit FILE add 9999999999", &intset),
        ("edit FILE insert 5 hello", &ziplist(b"7", 2)),
        (&cascade, &ziplist(&[b'x'; 250], 253)),
        ("edit FILE set 0 short", &listpack),
    ] {
        // The limit also counts the program itself, and room that is reserved and never touched.
        let end = within(10 * MEGABYTES + 16, line, blob);
        assert!(end.contains("moved") && end.ends_with(" 0\n"), "{line}: {end}");
    }
}

#[test]
fn a_long_string_is_held_once() {
    let size = 30 << 20;
    let length = (size as u32).to_be_bytes();
    let file =
        [&b"REDIS0009"[..], b"\x00\x01k\x80", &length, &b"a,".repeat(size / 2), b"\xff", &[0; 8]]
            .concat();

    assert!(within(64, "export --format csv FILE", &file).ends_with("a,\",,\n 0\n"));
    assert!(within(64, "export --format resp FILE", &file).ends_with("a,\r\n 0\n"));
}
