//! Runs the `console` blocks of the README and the docs, and compares what they show.
#![cfg(unix)]

use std::path::Path;

use crate::harness::*;

/// The commands of a page run in one shell, in an empty folder that has `testdata`.
fn assert_shown(page: &str) {
    let text = std::fs::read_to_string(Path::new(ROOT).join(page)).unwrap().replace("\r\n", "\n");
    let shown: String =
        text.split("```console\n").skip(1).filter_map(|rest| rest.split("```").next()).collect();
    let commands = shown.lines().filter_map(|line| line.strip_prefix("$ "));
    let script: String =
        commands.map(|line| format!("cat <<'END'\n$ {line}\nEND\n{line}\n")).collect();
    assert!(!script.is_empty(), "{page} shows no command");

    let run = shell(&script);
    assert!(run.text() == shown, "{page} should show:\n{}", run.text());
}

#[test]
fn the_pages_show_what_the_program_prints() {
    [
        "README.md",
        "docs/tour.md",
        "docs/commands.md",
        "docs/recovery.md",
        "docs/converting.md",
        "docs/clusters.md",
        "docs/memory.md",
        "docs/modules.md",
    ]
    .into_iter()
    .for_each(assert_shown);
}
