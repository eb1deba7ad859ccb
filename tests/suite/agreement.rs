//! The commands that judge an input must give one answer about what loads and what is lost.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::harness::*;

/// An old server, and the newest of each fork.
const TARGETS: [&str; 3] = ["redis-6.2", "redis-8.10", "valkey-9.1"];

/// In Unix milliseconds. Every expiry in `testdata/` is long before this, or long after today.
const LONG_AGO: f64 = 1.7e12;

/// Every file under a folder. A folder with a manifest counts as one input.
fn inputs(folder: &Path) -> Vec<PathBuf> {
    let mut paths =
        Vec::from_iter(std::fs::read_dir(folder).unwrap().map(|file| file.unwrap().path()));
    paths.sort();
    if paths.iter().any(|path| name(path).ends_with(".manifest")) {
        return vec![folder.into()];
    }
    paths
        .into_iter()
        .flat_map(|path| if path.is_dir() { inputs(&path) } else { vec![path] })
        .collect()
}

fn has_expired(at_ms: &Value) -> bool {
    let text = at_ms.as_str().map_or(at_ms.to_string(), String::from);
    text.parse().is_ok_and(|at_ms: f64| at_ms < LONG_AGO)
}

/// The keys that a server holds after loading the snapshot in a file or a folder.
fn live_keys(path: &str) -> Vec<Value> {
    let keys = lines(&run_words(&["export", path, "--snapshot-only"], b"").stdout);
    keys.into_iter().filter(|key| !has_expired(&key["expires_at_ms"])).collect()
}

fn names(keys: &[Value]) -> BTreeSet<String> {
    keys.iter().map(|key| format!("{} {}", key["db"], key["key"])).collect()
}

/// The keys that the commands for a snapshot leave on a server.
fn names_in_commands(commands: &[u8]) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    for command in lines(&run("log --json --as aof", commands).ok()) {
        let words = &command["args"];
        let key = format!("{} {}", command["db"], words[1]);
        match words[0].as_str().unwrap() {
            "SELECT" | "FUNCTION" | "FT.CREATE" | "XGROUP" | "XREADGROUP" => false,
            "DEL" => names.remove(&key),
            "PEXPIREAT" => has_expired(&words[2]) && names.remove(&key),
            _ => names.insert(key),
        };
    }
    names
}

/// What a command that writes a file has said.
struct Written {
    code: i32,
    /// `Null` if it ended with an error.
    report: Value,
    output: String,
}

impl Written {
    fn by(words: &[&str], folder: &Path, output: &str) -> Self {
        let output = folder.join(output).to_str().unwrap().to_owned();
        let run = run_words(&[words, &["--json", "-o", &output]].concat(), b"");
        let report = lines(&run.stdout).pop().unwrap_or_default();
        Self { code: run.code.unwrap(), report, output }
    }

    fn exists(&self) -> bool {
        Path::new(&self.output).exists()
    }

    fn losses(&self) -> BTreeSet<String> {
        let lost = self.report["lost"].as_array().into_iter().flatten();
        lost.map(|loss| format!("{} {} {}", loss["code"], loss["db"], loss["key"])).collect()
    }
}

/// The rules that the answers about one input break.
fn disagreements(path: &str) -> Vec<String> {
    let check = |words: &[&str]| run_words(&[&["check", "--json"], words].concat(), b"").json();
    let plain = check(&[path]);
    if plain["kind"] != "rdb" && plain["kind"] != "aof" {
        return Vec::new();
    }

    let mut broken = Vec::new();
    let mut rule = |holds: bool, what: &str, server: &str| {
        broken.extend((!holds).then(|| format!("{path}, {server}: {what}")));
    };
    let is_snapshot = plain["kind"] == "rdb" && plain["commands"].as_u64().unwrap_or(0) == 0;
    let has_finding = |code: &str| findings(&plain).iter().any(|found| found.ends_with(code));

    let folder = tempfile::tempdir().unwrap();
    let salvaged = Written::by(&["salvage", path], folder.path(), "salvaged");
    let is_intact = plain["ok"] == true && !has_finding("truncated");
    rule(!is_intact || salvaged.code == 0, "check passes it, and salvage loses data", "any");
    if salvaged.exists() {
        rule(check(&[&salvaged.output])["ok"] == true, "check fails what salvage wrote", "any");
    }

    for server in TARGETS {
        let folder = tempfile::tempdir().unwrap();
        let write =
            |command| Written::by(&[command, path, "--for", server], folder.path(), command);
        let verdict = check(&[path, "--for", server]);
        let converted = write("convert");
        let commands = run_words(&["export", path, "--format", "resp", "--for", server], b"");

        let has_no_losses = converted.report.is_object() && converted.losses().is_empty();
        rule(
            converted.exists() == has_no_losses,
            "convert writes with a loss, or the reverse",
            server,
        );
        if verdict["ok"] == true && !has_finding("member-expiries") {
            rule(converted.exists(), "check passes it, and convert loses data", server);
        }
        if converted.code == 0 {
            let loads = &check(&[&converted.output, "--for", server])["loads"];
            rule(*loads != false, "what convert wrote does not load", server);
        }

        // Commands can carry a snapshot that an old server would not load at the start of an AOF.
        // They cannot carry all the data of modules, for which `convert` exits 1.
        let is_whole = commands.code == Some(0);
        // A server that lacks a module starts without its commands, but tells a client that sends
        // them.
        let has_module_commands = has_finding("needs-module");
        if (is_snapshot || converted.report.is_object() || plain["ok"] == false)
            && !has_module_commands
        {
            rule(!is_whole || converted.exists(), "convert loses data, and RESP does not", server);
        }
        rule(is_whole || converted.code != 0, "RESP loses data, and convert does not", server);
        if !is_snapshot {
            continue;
        }

        // Only `convert` has a place for the bytes after the checksum.
        let merged = write("merge");
        if !has_finding("trailing-bytes") {
            rule(merged.code == converted.code, "merge and convert exit differently", server);
            rule(
                merged.losses() == converted.losses(),
                "merge and convert lose other data",
                server,
            );
        }
        if converted.exists() && is_whole {
            let keys = live_keys(&converted.output);
            rule(
                names_in_commands(&commands.stdout) == names(&keys),
                "RESP has other keys",
                server,
            );
            if merged.exists() {
                rule(live_keys(&merged.output) == keys, "merge has other keys", server);
            }
            if salvaged.code == 0 {
                rule(
                    names(&live_keys(&salvaged.output)) == names(&keys),
                    "salvage has other keys",
                    server,
                );
            }
        }
    }
    broken
}

#[track_caller]
fn assert_agreement(paths: &[PathBuf]) {
    let broken = paths.iter().flat_map(|path| disagreements(path.to_str().unwrap()));
    let broken = Vec::from_iter(broken);
    assert!(broken.is_empty(), "{}", broken.join("\n"));
}

#[test]
fn the_commands_agree_on_every_input() {
    let inputs = inputs(&Path::new(ROOT).join("testdata"));
    assert!(inputs.len() > 150);
    assert_agreement(&inputs);
}

/// A file in which each key is called "k", and has the next of these expiries.
fn one_name(expiries: &[Option<i64>]) -> Vec<u8> {
    let key = |(index, at_ms): (usize, &Option<i64>)| {
        let value = format!("v{index}");
        json!({"db": 0, "key": "k", "type": "string", "value": value, "expires_at_ms": at_ms})
    };
    file_of(&Vec::from_iter(expiries.iter().enumerate().map(key)))
}

/// A server drops an expired key before it looks at the name, so only two live keys stop it.
#[test]
fn of_keys_with_one_name_only_the_live_ones_count() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("dump.rdb");

    for bits in 0b100..=0b1111u32 {
        let is_live = Vec::from_iter((0..bits.ilog2()).map(|index| bits >> index & 1 == 1));
        let file = one_name(&Vec::from_iter(is_live.iter().map(|live| (!live).then_some(1000))));
        let loads = is_live.iter().filter(|live| **live).count() < 2;

        let verdict = run("check --json --for redis-8.0", &file).json();
        assert_eq!([&verdict["ok"], &verdict["loads"]], [loads; 2], "{is_live:?}");

        let salvaged = run("salvage -o -", &file).exits(i32::from(!loads)).stdout;
        let kept = is_live.iter().position(|live| *live).unwrap_or(0);
        let values = Vec::from_iter(export(&salvaged).into_iter().map(|key| key["value"].clone()));
        assert_eq!(values, [format!("v{kept}")], "{is_live:?}");

        std::fs::write(&path, file).unwrap();
        assert_agreement(std::slice::from_ref(&path));
    }
}

/// Nothing expires while an AOF loads.
#[test]
fn in_an_aof_an_expired_key_takes_its_name() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.manifest"), "file a.rdb seq 1 type b\n").unwrap();
    std::fs::write(folder.path().join("a.rdb"), one_name(&[Some(1000), None])).unwrap();

    let path = folder.path().to_str().unwrap();
    assert_eq!(
        run_words(&["check", path, "--json", "--for", "redis-8.0"], b"").json()["loads"],
        false
    );
    assert_agreement(&[folder.path().into()]);
}

#[test]
fn a_snapshot_in_a_later_file_is_never_left_out_in_silence() {
    let path = "testdata/aof/two-snapshots";
    run(&format!("export {path}"), b"").exits(1).says("left out: 1 stored key");
    let commands = run(&format!("export {path} --format resp"), b"").ok();
    assert!(names_in_commands(&commands).contains(r#"0 "zz""#));
}
