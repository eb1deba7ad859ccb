//! Input as people hold it.

use serde_json::json;

use crate::harness::*;

#[test]
fn every_form_gives_its_original() {
    for path in files("pasted", "").iter().filter(|path| !name(path).starts_with("lossy")) {
        let original = data(format!("pasted/{}.original", name(path).split('.').next().unwrap()));
        let from_file = run_words(&["dump", "--json", path.to_str().unwrap()], b"").ok();
        assert!(run("encode --json", &from_file).ok() == original, "{}", name(path));
        assert!(encode(&document(&data(path))) == original, "{} from a pipe", name(path));
    }
}

#[test]
fn what_cannot_be_restored_gets_its_cause() {
    let cut = data("pasted/payload.redis-cli.txt")[..60].to_vec();
    for (input, cause) in [
        (data("pasted/lossy.missing-key.txt"), "(nil)"),
        (data("pasted/lossy.payload-decoded-as-utf8.bin"), "decoded as UTF-8"),
        (data("pasted/lossy.rdb-decoded-as-utf8.rdb"), "decoded as UTF-8"),
        (data("pasted/lossy.payload-without-nul-bytes.bin"), "NUL bytes"),
        (Vec::new(), "empty"),
        (cut, "truncated"),
    ] {
        run("dump", &input).exits(1).says(cause);
    }
}

/// The ways in which editors save the same text.
fn saved_forms(text: &str) -> [Vec<u8>; 5] {
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect()
    };

    [
        format!("\u{feff}{text}").into(),
        text.replace('\n', "\r\n").into(),
        format!("\n\n{}\n", text.replace('\n', "\n\n")).into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ]
}

#[test]
fn text_and_documents_may_be_saved_in_any_way() {
    for path in [files("pasted", ".txt"), files("pasted", ".json")].concat() {
        let (stem, text) = (name(&path).split('.').next().unwrap(), String::from_utf8(data(&path)));
        let Some(text) = text.ok().filter(|text| stem != "lossy" && !text.contains('\r')) else {
            continue;
        };

        let indented = serde_json::from_str(&text)
            .map_or(text.clone(), |value: serde_json::Value| format!("{value:#}"));
        let others = [text.replace('\n', "\r"), text.replace('\n', "  \n"), indented]
            .map(String::into_bytes);
        for form in saved_forms(&text).iter().chain(&others) {
            assert!(
                encode(&document(form)) == data(format!("pasted/{stem}.original")),
                "{}",
                name(&path)
            );
        }
    }

    let file = data("pasted/rdb.original");
    for form in saved_forms(run("dump --json", &file).text()) {
        assert!(run("encode --json", &form).ok() == file);
    }
}

#[test]
fn a_gui_export_reads_as_a_file_of_keys() {
    let payload = data("pasted/payload.original");
    let line = |key: &str| format!("{},{}\n", hex::encode(key), hex::encode(&payload));
    let keys = export((line("first") + &line("second")).as_bytes());
    assert_eq!(keys.iter().map(|key| &key["key"]).collect::<Vec<_>>(), ["first", "second"]);
    assert_eq!(keys[1]["value"], export(&payload)[0]["value"]);
}

#[test]
fn limits_refuse_at_once_and_name_their_flag() {
    run("dump --max-paste 16", &data("pasted/payload.hex.txt")).exits(1).says("--max-paste");
    run("export --max-string 100", &data("corpus/redis-7.0-all-types.rdb"))
        .exits(1)
        .says("--max-string");
    run("encode --json", "[".repeat(100_000).as_bytes()).exits(1).says("--max-depth");
}

#[test]
fn every_command_holds_every_string_to_the_same_limit() {
    let long = "a".repeat(5000);
    for key in [
        json!({"key": "k", "value": long}),
        json!({"key": "k", "value": long, "value_form": "len14"}),
        json!({"key": long, "key_form": "len14", "value": "v"}),
        json!({"key": "k", "type": "set", "entries": [{"value": long, "value_form": "len14"}]}),
        json!({"key": "k", "type": "module", "module": "some-type", "items": [["string", long]]}),
        json!({"kind": "function", "code": format!("#!lua name=l\n{}", &long[13..])}),
    ] {
        let file = file_of(&[key]);
        for line in
            ["check", "export", "memory", "dump", "roundtrip", "convert --for redis-7.2 -o -"]
        {
            run(&format!("{line} --max-string 4999"), &file).exits(1).says("--max-string");
            assert!(
                !run(&format!("{line} --max-string 5000"), &file).stderr.contains("--max-string")
            );
        }
    }
}

#[test]
fn a_quoted_value_that_holds_a_buffers_json_is_not_that_buffer() {
    let value = r#"{"type":"Buffer","data":[1,2,3]}"#;
    let payload = encode(&[json!({"kind": "payload", "type": "string", "value": value})]);
    let literal = format!("b'{}'\n", payload.escape_ascii()).replace("\\\"", "\"");
    assert_eq!(export(literal.as_bytes())[0]["value"], value);
}

#[test]
fn debuggers_languages_and_archives_give_their_originals() {
    for path in files("inputs", "").iter().filter(|path| !name(path).starts_with("three")) {
        let original = data(format!("inputs/{}.original", name(path).split('.').next().unwrap()));
        let done = run("dump --json", &data(path));
        assert_eq!(done.code, Some(0), "{}: {}", name(path), done.stderr);
        assert!(run("encode --json", &done.stdout).ok() == original, "{}", name(path));
    }
}

#[test]
fn several_payloads_are_all_read() {
    for path in ["inputs/three-payloads.quoted.txt", "inputs/three-payloads.raw.bin"] {
        let keys = export(&data(path));
        assert_eq!(Vec::from_iter(keys.iter().map(|key| &key["type"])), ["hash", "string", "list"]);
    }
}

#[test]
fn numbers_and_strings_are_read_in_the_manner_of_any_language() {
    let payload = data("inputs/payload.original");
    let each = |show: fn(u8) -> String, between: &str| {
        Vec::from_iter(payload.iter().copied().map(show)).join(between)
    };

    for text in [
        format!("<<{}>>", each(|byte| byte.to_string(), ",")),
        format!("let bytes: [u8; 51] = [{}];", each(|byte| format!("{byte:#x}_u8"), ", ")),
        format!("byteArrayOf({})", each(|byte| (byte as i8).to_string(), ", ")),
        format!("[byte[]]({})", each(|byte| format!("{byte:#o}"), "; /* next */\n")),
        each(|byte| format!("{byte:08b}"), " "),
        format!("local dump = \"{}\"", each(|byte| format!("\\{byte}"), "")),
        format!("char dump[] = \"{}\";", each(|byte| format!("\\{byte:o}"), "\"\n  \"")),
        format!("$dump{{'k'}} = \"{}\";", each(|byte| format!("\\x{{{byte:x}}}"), "\" . \"")),
    ] {
        assert!(encode(&document(text.as_bytes())) == payload, "{text}");
    }
}

#[test]
#[cfg(target_os = "linux")]
fn every_byte_form_of_od_is_read() {
    for flags in
        ["", "-b", "-c", "-d", "-s", "-x", "-tu1", "-td1", "-tx4", "-to4", "-tx1z", "-Ad -tu1c"]
    {
        for name in ["payload", "repeats", "rdb"] {
            let file = format!("testdata/inputs/{name}.original");
            let same = format!("zinspect dump --json | zinspect encode --json | cmp - {file}");
            shell(&format!("echo {flags}; od {flags} {file} | {same}")).ok();
        }
    }
}

#[test]
fn frames_are_read_to_the_last() {
    use std::io::Write;
    let file = data("inputs/rdb.original");
    let frame = |bytes: &[u8]| {
        let mut encoder = lz4_flex::frame::FrameEncoder::new(Vec::new());
        encoder.write_all(bytes).unwrap();
        encoder.finish().unwrap()
    };

    let skippable = b"\x50\x2a\x4d\x18\x02\0\0\0ab".to_vec();
    let frames = [&skippable[..], &frame(&file[..200]), &skippable, &frame(&file[200..]), &[0; 99]];
    assert!(encode(&document(&frames.concat())) == file);

    let whole = frame(&file);
    (1..=4)
        .for_each(|cut| _ = run("check", &whole[..whole.len() - cut]).exits(1).says("cut short"));

    // A legacy frame is its magic, and then each block behind its size.
    let legacy = |bytes: &[u8]| {
        let block = lz4_flex::block::compress(bytes);
        [&b"\x02\x21\x4c\x18"[..], &(block.len() as u32).to_le_bytes(), &block].concat()
    };
    let frames = [
        legacy(&file[..99]),
        legacy(&file[99..200]),
        skippable,
        legacy(&file[200..250]),
        frame(&file[250..]),
    ];
    assert!(encode(&document(&frames.concat())) == file);
}

#[test]
fn what_is_not_read_is_named() {
    for (input, words) in [
        (&b"PK\x03\x04\x14\0\0\0\x08\0"[..], "unzip"),
        (b"BZh91AY&SY\x01\x02", "bunzip2"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n", "git lfs pull"),
        (b"$1 = \"just some words\"\n", "text, in no form"),
    ] {
        run("dump", input).exits(1).says(words);
    }
}
