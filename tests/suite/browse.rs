//! `browse`, driven by keys in a terminal.

use std::os::unix::process::ExitStatusExt;

use tempfile::TempDir;
use zinspect::rdb::Writer;

use crate::harness::{data, files, name, run, shell};
use crate::terminal::Terminal;

const DOWN: &str = "\x1b[B";
const UP: &str = "\x1b[A";
const RIGHT: &str = "\x1b[C";
const PAGE_UP: &str = "\x1b[5~";
const HOME: &str = "\x1b[H";
const END: &str = "\x1b[F";
const ESCAPE: &str = "\x1b";

/// Browses these bytes, once they have been indexed and checked.
fn browse(bytes: &[u8], columns: u16) -> (Terminal, TempDir) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    std::fs::write(&path, bytes).unwrap();

    let mut terminal = Terminal::open(&["browse", path.to_str().unwrap()], columns, 24);
    terminal.wait_until(|screen| {
        ["· valid", ": press n"].iter().any(|end| screen.text().contains(end))
    });
    terminal.shows("q quit").shows("bytes · offset");
    (terminal, folder)
}

fn sample() -> Vec<u8> {
    run("encode --json", &data("views.jsonl")).ok()
}

/// Waits for these runs of text to be among those that are lit.
#[track_caller]
fn lights(terminal: &mut Terminal, runs: &[&str]) {
    terminal.wait_until(|screen| {
        runs.iter().all(|run| screen.lit().iter().any(|lit| lit.contains(run)))
    });
}

#[test]
fn the_screen_at_two_widths() {
    for columns in [80, 140] {
        let (mut terminal, _folder) = browse(&sample(), columns);
        terminal.press("\r").press(&DOWN.repeat(20)).shows("Tab layout");

        // The prompt is drawn last, so the rest is whole by then. The first line names the file.
        terminal.press("g").shows("go to offset:");
        let screen = String::from_iter(terminal.text().split_inclusive('\n').skip(1));
        insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
            insta::assert_snapshot!(format!("browse-{columns}"), screen);
        });
    }
}

#[test]
fn a_field_lights_its_bytes_and_a_byte_its_field() {
    let (mut terminal, _folder) = browse(&run("encode ziplist 12345 hello", b"").ok(), 80);
    terminal.press(&DOWN.repeat(5));
    lights(&mut terminal, &["entries[0].data 12345", "39", "30"]);

    terminal.press("\t").press(&RIGHT.repeat(2));
    lights(&mut terminal, &["entries[1].prevlen 4", "04"]);
    assert!(!terminal.lit().contains(&"39".into()));

    terminal.press("g0x12\r").shows("offset 18 (0x12)");
    lights(&mut terminal, &[r#"entries[1].data "hello""#]);
    terminal.press("g999\r").shows("has only 22 bytes").press("?").shows("go to an offset");
}

#[test]
fn keys_are_filtered_and_sorted() {
    // These agree for longer than one pass of the sort looks at.
    let prefix = "a long prefix that all share:";
    let mut writer = Writer::new(Vec::new(), 11).unwrap();
    for (db, name, size) in [(0, "b", 10), (0, "", 20), (0, "c", 900), (1, "ab", 30), (1, "a", 40)]
    {
        let value = Vec::from_iter((0..size).flat_map(u16::to_le_bytes));
        writer.string(db, format!("{prefix}{name}").as_bytes(), None, &value).unwrap();
    }

    let (mut terminal, _folder) = browse(&writer.finish().unwrap(), 160);
    let lists = |terminal: &mut Terminal, keys: &str, title: &str, names: &[&str]| {
        terminal.press(keys).shows(title).wait_until(|screen| {
            let text = screen.text();
            let rows = text.lines().filter_map(|line| line.strip_prefix("┃")?.strip_prefix(prefix));
            rows.map(|row| row.split(' ').next().unwrap()).eq(names.iter().copied())
        });
    };

    lists(&mut terminal, "s", "5 keys by name", &["", "a", "ab", "b", "c"]);
    lists(&mut terminal, "s", "5 keys by size", &["c", "a", "ab", "", "b"]);
    lists(&mut terminal, "/*[bc]\r", "3 keys by size", &["c", "ab", "b"]);
    lists(&mut terminal, "/none\r", "No key matches", &[]);
    lists(&mut terminal, ESCAPE, "5 keys by size", &["c", "a", "ab", "", "b"]);
    terminal.press(DOWN).shows("share:a\" · db 1");
}

#[test]
fn a_large_key_is_paged_through() {
    let fields =
        String::from_iter((0..60_000).map(|number| format!(r#","f{number}":"v{number}""#)));
    let line = format!(r#"{{"key":"large","type":"hash","value":{{{}}}}}"#, &fields[1..]);
    let (mut terminal, _folder) = browse(&run("encode --json", line.as_bytes()).ok(), 100);

    terminal.press("\r").press(END).shows(r#""f59999" → "v59999""#);
    lights(&mut terminal, &[r#"entries[59999].value "v59999""#]);

    // The layout shows eight rows, and an entry has four fields.
    terminal.press(&PAGE_UP.repeat(200));
    lights(&mut terminal, &[r#"entries[59599].value "v59599""#]);
    terminal.press(UP).press(HOME);
    lights(&mut terminal, &["type 4: hash"]);
}

#[test]
fn each_finding_can_be_reached() {
    let (mut terminal, _folder) = browse(&data("damaged/ziplist-prevlen.rdb"), 100);
    terminal.shows("✗ victim").press("n").shows("1 of 1: prevlen is 9").shows("offset 150");
    lights(&mut terminal, &["✗item[1].prevlen 9"]);

    for path in files("damaged", ".rdb") {
        let report = run("check --json", &data(&path)).json();
        let (mut terminal, _folder) = browse(&data(&path), 200);
        for finding in report["findings"].as_array().unwrap() {
            terminal.press("n").shows(&format!("{} is", finding["field"].as_str().unwrap()));
        }

        terminal.press(END).press(PAGE_UP).press("\t").press(DOWN).press("q");
        assert!(terminal.ends().success(), "{}", name(&path));
    }
}

#[test]
fn no_control_byte_reaches_the_terminal() {
    let mut writer = Writer::new(Vec::new(), 11).unwrap();
    writer.string(0, b"\x1b[?1049l\x07", None, "\u{9b}2J\r\n\u{202e}".as_bytes()).unwrap();

    let (mut terminal, _folder) = browse(&writer.finish().unwrap(), 140);
    terminal.shows(r#"key "\x1b[?1049l\x07""#).shows(r#""\xc2\x9b2J\r\n\xe2\x80\xae""#);
    assert!(terminal.emulator.screen().alternate_screen());
}

#[test]
fn it_follows_a_resize_and_restores_the_terminal_on_any_exit() {
    let (mut terminal, _folder) = browse(&data("pasted/payload.original"), 80);
    terminal.shows(r#""name" → "#).resize(3, 2).press(DOWN).resize(120, 40);
    terminal.wait_until(|screen| screen.text().lines().nth(39).unwrap().contains("q quit"));
    assert!(terminal.press("q").ends().success());

    assert!(browse(&sample(), 80).0.press("\x03").ends().success());
    for (name, number) in [("TERM", 15), ("INT", 2), ("HUP", 1), ("QUIT", 3)] {
        let (mut terminal, _folder) = browse(&sample(), 80);
        shell(&format!("kill -{name} {}", terminal.child.id())).ok();
        assert_eq!(terminal.ends().signal(), Some(number));
    }
}

#[test]
fn no_key_of_a_long_burst_is_left_waiting() {
    let (mut terminal, _folder) = browse(&sample(), 80);
    assert!(terminal.press(&(UP.repeat(400) + "q")).ends().success());
}

#[test]
fn it_refuses_to_run_without_a_terminal() {
    let refused = run("browse testdata/pasted/rdb.original", b"").exits(2).says("needs a terminal");
    assert!(refused.stdout.is_empty());
}

#[test]
fn a_search_lists_the_keys_that_hold_a_text_and_goes_to_each_hit() {
    let mut file = Writer::new(Vec::new(), 11).unwrap();
    file.string(0, b"first", None, b"nothing").unwrap();
    file.string(0, b"needle", None, b"only in the name").unwrap();
    file.string(0, b"second", None, b"a needle").unwrap();
    file.string(0, b"third", None, b"more hay, needle").unwrap();
    let file = file.finish().unwrap();
    let places = Vec::from_iter(memchr::memmem::find_iter(&file, b"needle"));

    let (mut terminal, _folder) = browse(&file, 140);
    terminal.press("fneedle\r").shows("2 keys with \"needle\"");
    terminal.shows(&format!("bytes · offset {}", places[1]));
    terminal.press("F").shows(&format!("bytes · offset {}", places[2]));
    terminal.press(ESCAPE).shows("4 keys by offset");
}
