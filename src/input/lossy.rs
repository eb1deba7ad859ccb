//! Inputs that cannot be restored: the cause of each, and how to capture the data properly.

use super::detect::{VERSIONS, starts_like_payload};
use super::unwrap::contains;
use crate::base::text::{is_text, label};

const REPLACEMENT: &[u8] = "\u{fffd}".as_bytes();

pub const CAPTURE: &str = "To capture a payload, run: redis-cli --no-raw DUMP key > payload.txt";

pub fn empty() -> String {
    "the input is empty. If it is a snapshot, the save or the copy never started: fetch one with: \
     redis-cli --rdb dump.rdb"
        .into()
}

pub fn truncated(sign: &str) -> String {
    format!("the paste is truncated: {sign}. Copy all of it, or write it to a file. {CAPTURE}")
}

fn decoded_as_utf8() -> String {
    format!(
        "the bytes were decoded as UTF-8 on their way here: each one that was not text became \
         U+FFFD, and is lost. Read and write them as binary (decode_responses=False in redis-py, \
         dumpBuffer in ioredis). {CAPTURE}"
    )
}

fn without_nuls() -> String {
    format!(
        "the NUL bytes were dropped, as a shell does in $(...) or a variable, and cannot be put \
         back. Redirect the output straight to a file. {CAPTURE}"
    )
}

/// For the first bytes of something that starts with the magic of an RDB file.
pub fn of_file(head: &[u8]) -> Option<String> {
    // The byte after the magic is an opcode, which is never valid UTF-8.
    if head[9..].starts_with(REPLACEMENT) {
        return Some(decoded_as_utf8());
    }
    (!head.contains(&0) && contains(head, b"\xfe\xfb")).then(without_nuls)
}

/// For bytes that fit no format.
pub fn of_bytes(bytes: &[u8]) -> Option<String> {
    if contains(bytes, REPLACEMENT) && std::str::from_utf8(bytes).is_ok() {
        return Some(decoded_as_utf8());
    }

    // Without its high byte, the version stands nine bytes from the end. The checksum may have lost
    // one too.
    let body = bytes.strip_suffix(b"\n").unwrap_or(bytes);

    let version_at = |back| {
        body.len().checked_sub(back).is_some_and(|at| {
            VERSIONS.contains(&body[at].into()) && (body[at] < 20 || body[at] & 0xfe == 80)
        })
    };

    let shrunk = !bytes.contains(&0) && !is_text(bytes) && (version_at(9) || version_at(8));
    (shrunk && (starts_like_payload(bytes) || bytes.len() < 4096)).then(without_nuls)
}

/// For the start of a manifest that came with no folder.
pub fn of_manifest(head: &[u8]) -> Option<String> {
    let first_line = head.split(|&byte| byte == b'\n').next().unwrap_or_default();
    (first_line.starts_with(b"file ") && contains(first_line, b" seq ")).then(|| {
        "this is the manifest of an AOF, which only names its files. Give the path of their folder"
            .into()
    })
}

pub fn unknown_text() -> String {
    format!("the input is text, in no form that zinspect knows. {CAPTURE}")
}

pub fn is_document(text: &str) -> bool {
    text.trim_start().starts_with(['{', '[']) && text.contains("\"kind\"")
}

/// For text that holds a server's reply where the data should be.
pub fn of_text(text: &str) -> Option<String> {
    if text.trim().is_empty() {
        return Some(format!(
            "the input is empty but for a line end, which is what redis-cli writes for a missing \
             key. {CAPTURE}"
        ));
    }

    text.lines().map(str::trim).find_map(|line| match line {
        "(nil)" | "nil" | "None" | "null" => Some(format!(
            "the server answered {line}: the key does not exist. Check its name and its database \
             (redis-cli -n), and in a cluster use -c"
        )),
        _ if ["(error) ", "ERR ", "NOAUTH ", "MOVED ", "NOPERM ", "WRONGTYPE "]
            .iter()
            .any(|start| line.starts_with(start)) =>
        {
            Some(format!("this is the server's error, not data: {}", label(line.as_bytes(), 100)))
        }
        _ => None,
    })
}
