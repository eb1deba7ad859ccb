//! Output does not depend on the number of threads, nor on whether the input is a file or a pipe.

use std::io::Read;

use serde_json::json;

use crate::harness::*;

#[track_caller]
fn assert_alike(bytes: &[u8], commands: &[&str]) {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();

    for line in commands {
        let of_pipe = |threads| run(&format!("{line} --threads {threads}"), bytes);
        let of_file =
            |threads| run(&format!("{line} --threads {threads} {}", file.path().display()), b"");
        for read in [&of_pipe as &dyn Fn(u32) -> Run, &of_file] {
            let (one, four) = (read(1), read(4));
            assert!(
                !one.stdout.is_empty() && (one.code, one.stdout) == (four.code, four.stdout),
                "{line}"
            );
        }
    }
}

fn unpacked(name: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    lzma_rust2::XzReader::new(&data(name)[..], false).read_to_end(&mut bytes).unwrap();
    bytes
}

#[test]
fn every_output_is_the_same_on_any_number_of_threads() {
    let key =
        |index: usize| json!({"key": format!("k:{index}"), "type": "set", "value": [index, "m"]});
    let mut keys: Vec<_> = (0..60_000).map(key).collect();
    keys[30_000]["value"] = (0..200_000).map(|member| format!("m{member}")).collect();

    assert_alike(
        &file_of(&keys),
        &[
            "export",
            "export --format csv",
            "export --format parquet",
            "dump --json",
            "dump",
            "check --json",
            "roundtrip",
            "memory --json",
            "memory --keys",
            "convert --for redis-6.2 -o -",
        ],
    );
}

#[test]
fn a_fault_at_the_start_of_a_range_is_shown_with_the_bytes_before_it() {
    assert_alike(&unpacked("threads/fault-at-range-start.rdb.xz"), &["check", "check --json"]);

    // A range starts at the first key from this offset on.
    let key =
        |index: usize| json!({"key": format!("k:{index:05}"), "type": "string", "value": "value"});
    let file = file_of(&Vec::from_iter((0..80_000).map(key)));
    let start = (512 << 10) + memchr::memmem::find(&file[512 << 10..], b"\0\x07k:").unwrap();
    assert_alike(&[&file[..start], &[99], &file[start + 1..]].concat(), &["check"]);
}

#[test]
fn values_that_pass_for_records_are_read_alike() {
    assert_alike(
        &unpacked("threads/values-like-opcodes.rdb.xz"),
        &["check --json", "memory --json"],
    );
}

#[test]
fn a_document_encodes_alike_on_any_number_of_threads() {
    // Each database has several pieces of text. Keys that name theirs make the encoder select it.
    let line = |n: u32| {
        let value = "v".repeat(200 + n as usize % 7);
        format!(r#"{{"db":{},"key":"k{n}","type":"string","value":"{value}"}}"#, n / 17_000) + "\n"
    };
    let keys = String::from_iter((0..45_000).map(line));
    let spread = "{\n\"key\": \"last\",\n\"type\": \"string\", \"value\": \"v\"}\n";
    let encode = |text: &str, threads: u32| {
        run(&format!("encode --json --threads {threads}"), text.as_bytes())
    };

    for text in [keys.clone(), format!("{keys}{spread}{{\"kind\":\"end\"}}")] {
        let file = encode(&text, 3).ok();
        assert!(file == encode(&text, 1).ok());
        run("check", &file).exits(0).says("45,00");
    }
    encode(&format!("{keys}{spread}{{\"kind\": 5}}\n"), 3).exits(1).says("line 45004");
}
