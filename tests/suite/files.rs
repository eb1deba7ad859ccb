//! Exit codes behind a closed pipe, the files that commands write, and the memory that they take.

use std::fs;
use std::io::{Read, Write};
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt, chown};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use serde_json::json;
use zinspect::blob::Ziplist;
use zinspect::rdb::Writer;

use crate::harness::{PROGRAM, ROOT, aof, encode, finish, shell};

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
    for (name, number) in [("HUP", 1), ("INT", 2), ("QUIT", 3), ("TERM", 15)] {
        let folder = tempfile::tempdir().unwrap();
        // A shell that starts the tests in the background makes them ignore some signals.
        let mut command = Command::new("env");
        command.args(["--default-signal", "prlimit", "--core=0", PROGRAM]);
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
fn a_hangup_that_is_ignored_stays_ignored() {
    let script = format!(
        "mkfifo pipe; nohup zinspect convert --for redis-7.0 -o out < pipe > /dev/null 2>&1 &
        exec 3> pipe; until ls -A | grep -q zinspect; do sleep 0.01; done
        kill -HUP $!; cat {VALID} >&3; exec 3>&-; wait $! && zinspect check out"
    );
    shell(&script).ok();
}

#[test]
fn a_limit_of_the_system_is_named_in_its_words_and_leaves_nothing() {
    for (limit, command, words) in [
        ("-f 8", "convert --for redis-7.0", "File too large"),
        ("-f 8", "split --db 0 --shards 2", "File too large"),
        ("-n 30", "split --db 0 --shards 50", "Too many open files"),
    ] {
        let done =
            shell(&format!("(ulimit {limit}; zinspect {command} {VALID} -o out; echo $?); ls -A"));
        assert!(
            done.text().ends_with("\n2\ntestdata\n") && !done.text().contains(".zinspect"),
            "{}",
            done.text()
        );
        done.says(words);
    }
}

#[test]
fn a_signal_at_any_step_of_split_leaves_all_of_its_output_or_none() {
    let script = format!(
        "for delay in $(seq 0 2 60); do
            zinspect split {VALID} --db 0 --shards 100 -o out > /dev/null &
            until ls -A | grep -q 'zinspect\\|out'; do :; done
            sleep $(printf 0.%03d $delay); kill $!; wait $!
            echo left $(ls -A | grep -c zinspect) $(ls -A out | wc -l); rm -rf out .zinspect*
        done 2> /dev/null | sort -u"
    );
    let done = shell(&script).exits(0);
    assert!(
        done.text().lines().all(|line| ["left 0 0", "left 0 100"].contains(&line)),
        "{}",
        done.text()
    );
}

/// Runs a script until it waits for its output to be read, changes its input, and gives its exit
/// code.
fn code_after_change(script: &str, input: &[u8], change: impl FnOnce(fs::File)) -> Option<i32> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, input).unwrap();

    let mut command = Command::new("sh");
    command.args(["-c", script, PROGRAM]).arg(file.path());
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
    change(file.reopen().unwrap());
    child.wait_with_output().unwrap().status.code()
}

#[test]
fn an_input_may_grow_while_it_is_read_but_not_shrink_or_be_overwritten() {
    let (old, new) = (aof("SET key value").repeat(50_000), aof("SET KEY VALUE").repeat(50_001));
    let code = |change: &dyn Fn(fs::File)| code_after_change("$0 log $1", &old, change);
    assert_eq!(code(&|file| file.set_len(old.len() as u64 / 2).unwrap()), Some(2));
    assert_eq!(code(&|mut file| file.write_all(&new[..old.len()]).unwrap()), Some(2));
    assert_eq!(code(&|mut file| file.write_all(&new).unwrap()), Some(2));
    assert_eq!(code(&|file| file.write_all_at(&new, old.len() as u64).unwrap()), Some(0));

    let snapshot = [&b"REDIS0009"[..], &b"\0\x01k\x01v".repeat(1 << 20)].concat();
    let shrink = |file: fs::File| file.set_len(4 << 20).unwrap();
    assert_eq!(code_after_change("$0 export --threads 1 < $1", &snapshot, shrink), Some(2));
}

#[test]
fn compressed_bytes_of_no_kind_are_refused_before_they_fill_a_disk() {
    let check =
        |bytes: &str| shell(&format!("{bytes} | gzip -1 > big; TMPDIR=none zinspect check big"));
    check("head -c 30000000 /dev/zero").exits(1).says("no RDB file, payload or blob");
    // A payload with a long string does need the room.
    check(r"(printf '\0\200\1\0\0\0'; head -c 16777216 /dev/zero)").exits(2).says("TMPDIR");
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

    // `docs/speed.md` gives these two commands more.
    assert!(within(64 + 3 * 30, "roundtrip FILE", &file).ends_with(" 0\n"));
    assert!(
        within(64 + 4 * 30, "export --format parquet FILE -o /dev/null", &file).ends_with(" 0\n")
    );
}
