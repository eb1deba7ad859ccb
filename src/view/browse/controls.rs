//! What each key press does.

use std::ops::ControlFlow;

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::app::{App, Focus, Prompt};
use super::page::Position;
use crate::base::text::parse_offset;
use crate::input::{Kind, unescape};
use crate::view::screen::Tone;

pub const HELP: [(&str, &str); 13] = [
    ("↑ ↓  j k", "move by a key, a field or a row of bytes"),
    ("← →  h l", "move by a byte"),
    ("PgUp PgDn", "move by a screen"),
    ("Home End", "go to the first or the last"),
    ("Enter", "open the key"),
    ("Tab", "switch between the layout and the bytes"),
    ("Esc", "go back, or clear the filters"),
    ("/", "filter the keys by some text, or a pattern as in KEYS"),
    ("f F", "filter the keys by a text in their values; go to its next hit"),
    ("s", "sort by offset, name or size"),
    ("g", "go to an offset, in decimal or as 0x..."),
    ("n N", "go to the next finding, or the one before"),
    ("q", "quit"),
];

/// Breaks if the user quits.
pub fn press(app: &mut App, key: KeyEvent) -> ControlFlow<()> {
    if key.modifiers.contains(KeyModifiers::CONTROL) {
        let quits = key.code == KeyCode::Char('c');
        return if quits { ControlFlow::Break(()) } else { ControlFlow::Continue(()) };
    }

    app.message = None;
    let closes_help = std::mem::take(&mut app.shows_help);
    match key.code {
        code if app.prompt.is_some() => type_in(app, code),
        KeyCode::Char('q') => return ControlFlow::Break(()),
        _ if closes_help => {}
        code => command(app, code),
    }
    ControlFlow::Continue(())
}

fn type_in(app: &mut App, code: KeyCode) {
    let Some((prompt, mut text)) = app.prompt.take() else { return };
    match (code, prompt) {
        (KeyCode::Esc, _) => return,
        (KeyCode::Enter, Prompt::Filter) => {
            app.focus = Focus::Keys;
            return app.filter(&text);
        }
        (KeyCode::Enter, Prompt::Text) => {
            app.focus = Focus::Keys;
            return app.search(
                unescape(text.as_bytes(), None).map_or(text.clone().into(), |(bytes, _)| bytes),
            );
        }
        (KeyCode::Enter, Prompt::Offset) => {
            return match parse_offset(&text) {
                Ok(offset) => app.go_to_offset(offset),
                Err(why) => app.message = Some((Tone::Warning, why)),
            };
        }
        (KeyCode::Backspace, _) => _ = text.pop(),
        (KeyCode::Char(typed), _) if !typed.is_control() => text.push(typed),
        _ => {}
    }
    app.prompt = Some((prompt, text));
}

fn command(app: &mut App, code: KeyCode) {
    let has_keys = app.kind == Kind::Rdb;
    let page = app.page_rows as isize;

    match (code, app.focus) {
        (KeyCode::Char('?'), _) => app.shows_help = true,
        (KeyCode::Char('/'), _) if has_keys => app.prompt = Some((Prompt::Filter, String::new())),
        (KeyCode::Char('f'), _) if has_keys => app.prompt = Some((Prompt::Text, String::new())),
        (KeyCode::Char('F'), _) if has_keys => app.go_to_next_hit(),
        (KeyCode::Char('s'), _) if has_keys => app.sort_next(),
        (KeyCode::Char('g'), _) => app.prompt = Some((Prompt::Offset, String::new())),
        (KeyCode::Char('n'), _) => app.go_to_finding(true),
        (KeyCode::Char('N'), _) => app.go_to_finding(false),

        (KeyCode::Enter | KeyCode::Tab | KeyCode::Right | KeyCode::Char('l'), Focus::Keys) => {
            app.focus = if app.detail.is_some() { Focus::Layout } else { Focus::Keys }
        }
        (KeyCode::Enter | KeyCode::Tab | KeyCode::BackTab, Focus::Layout) => {
            app.focus = Focus::Bytes
        }
        (KeyCode::Tab | KeyCode::BackTab, Focus::Bytes) => app.focus = Focus::Layout,
        (KeyCode::Esc, Focus::Keys) => {
            app.filter("");
            app.search(Vec::new())
        }
        (KeyCode::Esc, _) => app.focus = if has_keys { Focus::Keys } else { Focus::Layout },

        (KeyCode::Up | KeyCode::Char('k'), _) => move_by_rows(app, -1),
        (KeyCode::Down | KeyCode::Char('j'), _) => move_by_rows(app, 1),
        (KeyCode::PageUp, _) => move_by_rows(app, -page),
        (KeyCode::PageDown | KeyCode::Char(' '), _) => move_by_rows(app, page),
        (KeyCode::Home, Focus::Keys) => app.select(0),
        (KeyCode::End, Focus::Keys) => app.select(usize::MAX),
        (_, Focus::Keys) => {}
        _ => move_in_detail(app, code),
    }
}

fn move_by_rows(app: &mut App, rows: isize) {
    match (app.focus, &mut app.detail) {
        (Focus::Layout, Some(detail)) => detail.move_by_fields(rows),
        (Focus::Bytes, Some(detail)) => detail.move_by_bytes(rows * app.bytes_in_row as isize),
        _ => app.select(app.selected.saturating_add_signed(rows)),
    }
}

fn move_in_detail(app: &mut App, code: KeyCode) {
    let Some(detail) = &mut app.detail else { return };
    match code {
        KeyCode::Left | KeyCode::Char('h') => detail.move_by_bytes(-1),
        KeyCode::Right | KeyCode::Char('l') => detail.move_by_bytes(1),
        KeyCode::Home => detail.go_to(Position::plain(detail.subject.range.start)),
        KeyCode::End => detail.go_to_end(),
        _ => {}
    }
}
