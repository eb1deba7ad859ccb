//! Runs the real binary, and reads test data.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use proptest::test_runner::{Config, RngSeed};
use serde_json::{Value, json};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_zinspect");
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub struct Run {
    pub code: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Run {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        let shown = String::from_utf8_lossy(&self.stdout[..self.stdout.len().min(2000)]);
        assert_eq!(self.code, Some(code), "{}\n{shown}", self.stderr);
        self
    }

    #[track_caller]
    pub fn ok(self) -> Vec<u8> {
        self.exits(0).stdout
    }

    pub fn text(&self) -> &str {
        std::str::from_utf8(&self.stdout).expect("the output is text")
    }

    pub fn json(&self) -> Value {
        serde_json::from_slice(&self.stdout).expect("the output is one JSON value")
    }

    /// Checks both streams for a phrase, however it was wrapped.
    #[track_caller]
    pub fn says(self, phrase: &str) -> Self {
        let all = format!("{} {}", String::from_utf8_lossy(&self.stdout), self.stderr);
        assert!(
            all.split_whitespace().collect::<Vec<_>>().join(" ").contains(phrase),
            "no {phrase:?} in:\n{all}"
        );
        self
    }
}

pub fn finish(command: &mut Command, input: &[u8]) -> Run {
    command
        .env_remove("COLUMNS")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());

    let mut child = command.spawn().expect("the program starts");
    let mut stdin = child.stdin.take().unwrap();

    let output = std::thread::scope(|scope| {
        // The program may stop before it has read everything.
        scope.spawn(move || _ = stdin.write_all(input));
        child.wait_with_output().unwrap()
    });

    Run {
        code: output.status.code(),
        stdout: output.stdout,
        stderr: String::from_utf8_lossy(&output.stderr).into(),
    }
}

/// Runs zinspect in the top folder with `input` on standard input.
pub fn run_words(words: &[&str], input: &[u8]) -> Run {
    finish(Command::new(PROGRAM).args(words).current_dir(ROOT), input)
}

pub fn run(line: &str, input: &[u8]) -> Run {
    run_words(&line.split_whitespace().collect::<Vec<_>>(), input)
}

/// Runs a script in an empty folder that has `testdata`. Both streams come back as standard output.
#[cfg(unix)]
pub fn shell(script: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    std::os::unix::fs::symlink(Path::new(ROOT).join("testdata"), folder.path().join("testdata"))
        .unwrap();

    let script = format!("exec 2>&1\nexport LC_ALL=C PATH=$(dirname \"$0\"):$PATH\n{script}");
    finish(Command::new("sh").args(["-c", &script, PROGRAM]).current_dir(&folder), b"")
}

/// The bytes of a file under `testdata/`.
pub fn data(name: impl AsRef<Path>) -> Vec<u8> {
    let path = Path::new(ROOT).join("testdata").join(name);
    std::fs::read(&path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

pub fn gunzip(bytes: &[u8]) -> Vec<u8> {
    let mut plain = Vec::new();
    flate2::read::GzDecoder::new(bytes).read_to_end(&mut plain).unwrap();
    plain
}

/// The files of a folder under `testdata/` whose names end so. There is at least one.
pub fn files(folder: &str, ending: &str) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(Path::new(ROOT).join("testdata").join(folder)).unwrap();
    let mut paths: Vec<_> = entries
        .map(|entry| entry.unwrap().path())
        .filter(|path| name(path).ends_with(ending))
        .collect();
    assert!(!paths.is_empty(), "no {ending} in {folder}");
    paths.sort();
    paths
}

pub fn name(path: &Path) -> &str {
    path.file_name().unwrap().to_str().unwrap()
}

pub fn lines(text: &[u8]) -> Vec<Value> {
    serde_json::Deserializer::from_slice(text).into_iter().map(Result::unwrap).collect()
}

pub fn unhex(value: &Value) -> Vec<u8> {
    hex::decode(value.as_str().unwrap()).unwrap()
}

/// What the server that wrote a corpus file reported for it.
pub fn truth(file: &Path) -> Vec<Value> {
    lines(&gunzip(&data(file.with_extension("truth.jsonl.gz"))))
}

pub fn export(file: &[u8]) -> Vec<Value> {
    lines(&run("export", file).ok())
}

pub fn document(input: &[u8]) -> Vec<Value> {
    lines(&run("dump --json", input).ok())
}

/// Encodes records, or lines in the shape of `export`.
#[track_caller]
pub fn encode(records: &[Value]) -> Vec<u8> {
    let text: String = records.iter().map(|record| format!("{record}\n")).collect();
    run("encode --json", text.as_bytes()).ok()
}

/// An RDB file of these keys, which are in the shape of `export`.
#[track_caller]
pub fn file_of(keys: &[Value]) -> Vec<u8> {
    encode(&[&[json!({"kind": "header", "version": 11})], keys].concat())
}

/// What a client sees of a key, with unordered collections in one order.
fn normal(key: &Value) -> Value {
    let rows = |value: &Value| {
        let mut rows = match value {
            Value::Object(fields) => {
                fields.iter().map(|(field, value)| json!([field, value])).collect()
            }
            other => other.as_array().cloned().unwrap_or_default(),
        };
        rows.sort_by_cached_key(|row| row.get("member").unwrap_or(row).to_string());
        Value::Array(rows)
    };

    let value = match key["type"].as_str().unwrap() {
        "hash" | "set" | "zset" => rows(&key["value"]),
        "string" | "list" | "stream" | "array" => key["value"].clone(),
        _ => return json!([key["expires_at_ms"]]),
    };
    json!([key["type"], key["expires_at_ms"], value, rows(&key["field_expires_at_ms"])])
}

/// Whether `got` has all of `want`. An object may have more fields.
pub fn covers(got: &Value, want: &Value) -> bool {
    match (got, want) {
        (_, Value::Object(fields)) => fields.iter().all(|(name, want)| covers(&got[name], want)),
        (Value::Array(got), Value::Array(want)) => {
            got.len() == want.len() && got.iter().zip(want).all(|(got, want)| covers(got, want))
        }
        (Value::Number(got), Value::Number(want)) => got.as_f64() == want.as_f64(),
        _ => got == want,
    }
}

#[track_caller]
pub fn assert_same_keys(got: &[Value], want: &[Value], what: &str) {
    let index = |keys: &[Value]| -> BTreeMap<_, _> {
        keys.iter().map(|key| (format!("{} {}", key["db"], key["key"]), normal(key))).collect()
    };
    assert_eq!(got.len(), want.len(), "{what}: the number of keys");
    let got = index(got);
    for (key, want) in index(want) {
        assert!(got.get(&key).is_some_and(|got| covers(got, &want)), "{what}: {key} differs");
    }
}

/// A property test that is the same on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// The severity and code of each finding in a report of `check --json`, as in `error bad-count`.
pub fn findings(report: &Value) -> Vec<String> {
    let describe =
        |finding: &Value| format!("{} {}", finding["severity"], finding["code"]).replace('"', "");
    report["findings"].as_array().unwrap().iter().map(describe).collect()
}

pub fn resp<W: AsRef<[u8]>>(words: &[W]) -> Vec<u8> {
    let mut bytes = format!("*{}\r\n", words.len()).into_bytes();
    for word in words.iter().map(W::as_ref) {
        bytes.extend([format!("${}\r\n", word.len()).as_bytes(), word, b"\r\n"].concat());
    }
    bytes
}

/// Commands and notes, with semicolons between them.
pub fn aof(script: &str) -> Vec<u8> {
    let item = |text: &str| match text.starts_with('#') {
        true => format!("{text}\r\n").into_bytes(),
        false => resp(&Vec::from_iter(text.split(' '))),
    };
    script.split("; ").flat_map(item).collect()
}
