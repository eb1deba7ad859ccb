//! Every text view and every JSON report, so that no change to one goes unseen.
//!
//! A snapshot shows that output has changed, not that it is right: the other tests do that. After
//! a change made on purpose, run `INSTA_UPDATE=always cargo test snapshots` and read the diff.
#![cfg(unix)]

use crate::harness::*;

/// Runs each line in a shell, and compares all that they print with the snapshot of this name.
fn assert_session(name: &str, lines: &str) {
    let lines = lines.lines().map(str::trim).filter(|line| !line.is_empty());
    let script: String = lines
        .map(|line| format!("cat <<'END'\n$ {line}\nEND\n{line}\necho \"[exit $?]\"\necho\n"))
        .collect();

    insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
        insta::assert_snapshot!(name, shell(&script).text());
    });
}

#[test]
fn blobs() {
    for (kind, values) in [
        ("ziplist", "12345 hello -7 007 $(printf %0260d 1) next"),
        ("listpack", "5 4000 -70000 hello 北京 '\\x00\\xff' $(printf %070d 1)"),
        ("intset", "1 -2 70000"),
        ("zipmap", "name ada age 36"),
        ("quicklist", "--fill 2 --compress-depth 1 a b $(printf %060d 1) d e"),
        ("lzf", "abcabcabcabcabcabcabcabcabc"),
        ("sds", "hello"),
    ] {
        let lines = format!(
            "zinspect encode {kind} {values} -o blob
            zinspect dump --as {kind} blob
            zinspect dump --as {kind} blob --hex
            zinspect dump --as {kind} blob --at 3
            zinspect dump --as {kind} blob --json
            zinspect check --as {kind} blob
            zinspect export --as {kind} blob"
        );
        assert_session(kind, &lines);
    }
}

/// Every view of the layout, on text that is wide or binary.
#[test]
fn views_at_two_widths() {
    for columns in [80, 140] {
        let lines = format!(
            "export COLUMNS={columns}
            zinspect encode --json testdata/views.jsonl -o file.rdb
            zinspect dump file.rdb
            zinspect dump file.rdb --key '*'
            zinspect dump file.rdb --key '用户*' --full
            zinspect dump file.rdb --key compressed --lzf
            zinspect dump file.rdb --key '用户*' --key stream --hex
            zinspect dump file.rdb --at 0x46
            zinspect memory file.rdb
            zinspect explain file.rdb '用户*'
            zinspect edit file.rdb --key '用户*' set 1 '上海\\xff'
            zinspect encode zipmap 北京 '\\x00\\xff' | zinspect dump --as zipmap
            zinspect encode sds '北京\\xff' | zinspect dump --as sds
            zinspect dump testdata/hyperloglogs.rdb --key 'sparse:100' --key 'dense:5000' --limit 4"
        );
        assert_session(&format!("views-{columns}"), &lines);
    }
}

#[test]
fn dump() {
    assert_session(
        "dump",
        "cp testdata/corpus/redis-8.10-all-types.rdb all.rdb
        zinspect dump all.rdb
        zinspect dump all.rdb --type stream --limit 2
        zinspect dump all.rdb --key 'hash:field-ttl' --key 'stream:groups' --limit 6
        COLUMNS=140 zinspect dump all.rdb --key 'hash:field-ttl' --hex
        zinspect dump all.rdb --key nothing
        zinspect dump testdata/pasted/rdb.gz --color always
        zinspect dump testdata/pasted/rdb.original --hex
        zinspect dump testdata/pasted/rdb.original --json
        zinspect dump testdata/pasted/rdb.original --at 0x90
        zinspect dump testdata/pasted/rdb.original --at 0x90 --json
        zinspect dump testdata/pasted/payload.python.txt
        zinspect dump testdata/pasted/payload.original --hex --color always
        zinspect dump testdata/pasted/payload.original --json
        zinspect dump testdata/corpus/redis-6.2-preamble.aof --limit 2
        zinspect dump testdata/damaged/ziplist-encoding.rdb --key victim
        zinspect dump testdata/damaged/truncated.rdb --limit 2
        zinspect dump testdata/damaged/ziplist-prevlen.rdb --json --key victim",
    );
}

/// These documents were written from the format, since no real file with their types has been seen.
#[test]
fn unconfirmed_types_and_opcodes() {
    for dialect in ["redis-17", "valkey-81", "dragonfly"] {
        let lines = format!(
            "zinspect encode --json testdata/unconfirmed/{dialect}.jsonl -o file.rdb
            zinspect dump file.rdb --hex
            zinspect dump file.rdb --json
            zinspect roundtrip file.rdb
            zinspect export file.rdb
            zinspect export file.rdb --format csv
            zinspect export file.rdb --format resp -o commands
            tr -d '\\r' < commands | grep -v '^[$]' | tr '\\n*' ' \\n'
            zinspect memory file.rdb --keys
            zinspect convert file.rdb --for redis-7.4 --allow-loss -o old.rdb
            zinspect diff file.rdb old.rdb"
        );
        assert_session(dialect, &lines);
    }
}

#[test]
fn check() {
    assert_session(
        "check",
        "zinspect check testdata/damaged/*.rdb
        zinspect check testdata/damaged/*.rdb --json
        zinspect check testdata/corpus/redis-8.10-vector-set.rdb --for valkey-8.1
        zinspect check testdata/corpus/redis-8.10-vector-set.rdb --for valkey-8.1 --json
        zinspect check testdata/corpus/redis-7.0-all-types.rdb --for redis-6.2 --limit 2
        zinspect check testdata/corpus/redis-6.2-preamble.aof testdata/pasted/rdb.zst
        zinspect check testdata/pasted/lossy.missing-key.txt missing.rdb --json
        zinspect roundtrip testdata/pasted/*.original testdata/damaged/truncated.rdb
        zinspect roundtrip testdata/pasted/*.original testdata/damaged/truncated.rdb --json",
    );
}

#[test]
fn salvage() {
    assert_session(
        "salvage",
        "for file in testdata/damaged/*.rdb; do zinspect salvage $file -o out --repair; done
        for file in testdata/damaged/*.rdb; do zinspect salvage $file -o out --json; done
        zinspect salvage testdata/pasted/payload.original -o out",
    );
}

#[test]
fn convert() {
    assert_session(
        "convert",
        "cp testdata/corpus/redis-8.10-all-types.rdb all.rdb
        zinspect convert all.rdb --for redis-4.0 -o out
        zinspect convert all.rdb --for redis-7.0 -o out --allow-loss --strip functions --json
        zinspect convert testdata/corpus/redis-8.10-vector-set.rdb --for valkey-9.1 -o out
        zinspect convert testdata/pasted/payload.original --for redis-6.2 -o out --json",
    );
}

#[test]
fn diff() {
    assert_session(
        "diff",
        "cp testdata/pasted/rdb.original a.rdb
        zinspect export a.rdb | sed '1d; s/[0-35-9]\"/9\"/g; s/null/5000/' > lines
        zinspect encode --json lines -o b.rdb
        zinspect diff a.rdb b.rdb
        zinspect diff a.rdb b.rdb --json
        cp testdata/corpus/redis-7.2-all-types.rdb a.rdb
        cp testdata/corpus/redis-8.10-all-types.rdb b.rdb
        zinspect diff a.rdb b.rdb
        zinspect diff a.rdb b.rdb --json | cut -c 1-600",
    );
}

#[test]
fn edit() {
    assert_session(
        "edit",
        "zinspect encode ziplist $(printf '%0250d ' 1 2 3) -o ziplist
        zinspect edit ziplist push-head $(printf %0300d 1) delete 0
        zinspect edit ziplist set 0 x --json
        zinspect encode intset 1 2 -o intset
        zinspect edit intset add 70000 remove 9
        zinspect edit intset add 70000 --json
        zinspect encode zipmap k word -o zipmap
        zinspect edit zipmap put k w
        zinspect edit zipmap put k w --json
        zinspect encode quicklist --fill 2 a b c -o quicklist
        zinspect edit quicklist --fill 2 insert 1 x
        zinspect edit quicklist --fill 2 insert 1 x --json
        zinspect edit testdata/corpus/redis-7.0-all-types.rdb --key list:long-lengths delete 0",
    );
}

#[test]
fn memory() {
    assert_session(
        "memory",
        "cp testdata/corpus/redis-7.4-all-types.rdb all.rdb
        zinspect memory all.rdb
        zinspect memory all.rdb --limit 5
        zinspect memory all.rdb --json --limit 3
        zinspect memory testdata/corpus/redis-7.0-few-keys-l?u.rdb --limit 2
        zinspect memory testdata/corpus/redis-7.0-few-keys-l?u.rdb --limit 2 --json
        zinspect memory testdata/pasted/rdb.original --html - | grep '\"tables\"'
        zinspect memory all.rdb --keys --type hash
        zinspect memory all.rdb --keys --type stream --json
        zinspect explain all.rdb hash:field-ttl-large
        zinspect explain all.rdb stream:groups --for valkey-8.1
        zinspect explain all.rdb list:long-lengths --for redis-3.0 --json",
    );
}

#[test]
fn modules() {
    assert_session(
        "modules",
        "cp testdata/modules/* .
        zinspect dump stack-all.rdb
        zinspect dump stack-all.rdb --key ts:raw
        zinspect dump stack-all.rdb --key ts:avg --hex
        zinspect dump stack-all.rdb --key topk --key td --key cf --key cms
        zinspect dump vectorset.rdb --key emb --limit 1
        zinspect export stack-all.rdb --type module --format csv
        zinspect diff search-index.rdb search-index-changed.rdb
        zinspect diff search-index.rdb search-index-changed.rdb --json
        zinspect memory stack-all.rdb
        zinspect explain stack-all.rdb ts:raw
        zinspect convert stack-all.rdb --for valkey-9.1 --strip search,bloom -o out",
    );
}

#[test]
fn search_and_growth() {
    assert_session(
        "search",
        "cp testdata/corpus/redis-7.4-all-types.rdb all.rdb
        zinspect dump all.rdb --contains 3276 --limit 12
        zinspect dump testdata/corpus/redis-6.2-preamble.aof --contains a --limit 2
        zinspect convert all.rdb --for redis-7.4 --exclude 'list*' --exclude '*1' -o old.rdb
        zinspect memory all.rdb --baseline old.rdb --limit 3",
    );
}
