//! Draws the browser. All text from the input has been through `base::text` by now, so none of it
//! can move the cursor.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Modifier, Style};
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, Clear, LineGauge, Paragraph, Wrap};
use unicode_width::UnicodeWidthStr;

use super::app::{App, Focus, Prompt};
use super::controls::HELP;
use super::detail::Detail;
use super::page::{Field, Position};
use super::value;
use crate::base::text::{counted, label, size};
use crate::input::Kind;
use crate::view::names::tail_of;
use crate::view::screen::{DOT, Tone, clip};

const SELECTED: Modifier = Modifier::REVERSED;

/// The terminal's own palette, as in the other views.
#[derive(Clone, Copy)]
struct Palette {
    color: bool,
}

impl Palette {
    fn style(self, tone: Tone) -> Style {
        let terminal_style = tone.style();
        let mut style = Style::new();
        if let (Some(anstyle::Color::Ansi(color)), true) =
            (terminal_style.get_fg_color(), self.color)
        {
            style = style.fg(Color::Indexed(color as u8));
        }

        let effects =
            [(anstyle::Effects::BOLD, Modifier::BOLD), (anstyle::Effects::DIMMED, Modifier::DIM)];
        let modifiers = effects
            .into_iter()
            .filter(|&(effect, _)| terminal_style.get_effects().contains(effect));
        modifiers.fold(style, |style, (_, modifier)| style.add_modifier(modifier))
    }

    fn span<'a>(self, tone: Tone, text: impl Into<std::borrow::Cow<'a, str>>) -> Span<'a> {
        Span::styled(text, self.style(tone))
    }

    /// Draws a pane's border, and gives the area inside it.
    fn pane(self, frame: &mut Frame, area: Rect, title: &str, has_focus: bool) -> Rect {
        let title = format!(" {} ", clip(title, usize::from(area.width).saturating_sub(4)));
        let mut block = Block::bordered().title(self.span(Tone::Bold, title));
        if has_focus {
            block = block.border_type(ratatui::widgets::BorderType::Thick);
        } else {
            block = block.border_style(self.style(Tone::Dim));
        }

        let inner = block.inner(area);
        frame.render_widget(block, area);
        inner
    }
}

fn padded(text: &str, width: usize) -> String {
    format!("{text}{:1$}", "", width.saturating_sub(text.width()))
}

/// The first of `rows` rows to show, so that `current` is in the middle of `count`.
fn centred(current: usize, count: usize, rows: usize) -> usize {
    current.saturating_sub(rows / 2).min(count.saturating_sub(rows))
}

pub fn screen(frame: &mut Frame, app: &mut App) {
    let palette = Palette { color: app.color };
    let message_rows = app.message.as_ref().map_or(1, |(_, text)| {
        text.width().div_ceil(usize::from(frame.area().width).max(1)).clamp(1, 3) as u16
    });
    let rows = [Constraint::Length(1), Constraint::Fill(1), Constraint::Length(message_rows)];
    let [top, body, bottom] = Layout::vertical(rows).areas(frame.area());

    let list_width = if app.kind == Kind::Rdb { (body.width * 36 / 100).min(56) } else { 0 };
    let [list, right] =
        Layout::horizontal([Constraint::Length(list_width), Constraint::Fill(1)]).areas(body);

    heading(frame, top, app, palette);
    if app.kind == Kind::Rdb {
        keys(frame, list, app, palette);
    }
    detail(frame, right, app, palette);
    footer(frame, bottom, app, palette);
    if app.shows_help {
        help(frame, body, palette);
    }
}

fn heading(frame: &mut Frame, area: Rect, app: &App, palette: Palette) {
    let name = clip(&app.name, usize::from(area.width) / 2);
    let title = palette.span(Tone::Bold, [&name, app.kind.name(), ""].join(DOT));
    let widths = [Constraint::Length(title.width() as u16), Constraint::Fill(1)];
    let [left, right] = Layout::horizontal(widths).areas(area);
    frame.render_widget(title, left);

    if let Some((job, share)) = app.progress() {
        let label = format!("{job} {:3.0}%", 100.0 * share);
        let gauge = LineGauge::default().label(label).ratio(share.clamp(0.0, 1.0));
        return frame.render_widget(gauge.filled_symbol("━").unfilled_symbol(" "), right);
    }

    let state = app.index.state();
    let verdict = match (&state.trouble, state.findings.as_ref().map_or(0, Vec::len)) {
        (Some(trouble), _) => palette.span(Tone::Bad, trouble.clone()),
        (None, 0) => palette.span(Tone::Good, "valid"),
        (None, count) => palette.span(Tone::Bad, counted(count as u64, "finding") + ": press n"),
    };
    frame.render_widget(verdict, right);
}

fn keys(frame: &mut Frame, area: Rect, app: &mut App, palette: Palette) {
    let area = palette.pane(frame, area, &app.list_title(), app.focus == Focus::Keys);
    let (rows, width) = (usize::from(area.height).max(1), usize::from(area.width));
    app.list_top = app.list_top.clamp((app.selected + 1).saturating_sub(rows), app.selected);
    if app.focus == Focus::Keys {
        app.page_rows = rows;
    }

    let mut lines = Vec::new();
    for place in app.list_top..app.list_top + rows {
        let Some(key) = app.listed(place) else { break };
        let holds = if width >= 36 { format!(" {:6}", clip(key.holds, 6)) } else { String::new() };
        let db = if key.db > 0 { format!(" db {}", key.db) } else { String::new() };
        let facts = format!("{db}{holds} {:>7}", size(key.size));

        let room = width.saturating_sub(facts.len());
        let (tone, sign) = if key.is_damaged { (Tone::Bad, "✗ ") } else { (Tone::Plain, "") };
        let name = sign.to_owned() + &label(&key.name, room.saturating_sub(sign.width()));

        let line = Line::from(vec![
            palette.span(tone, padded(&name, room)),
            palette.span(Tone::Dim, facts),
        ]);
        lines.push(if place == app.selected { line.style(SELECTED) } else { line });
    }
    frame.render_widget(Paragraph::new(lines), area);
}

fn detail(frame: &mut Frame, area: Rect, app: &mut App, palette: Palette) {
    let is_busy = app.progress().is_some();
    let Some(detail) = &mut app.detail else {
        let area = palette.pane(frame, area, "value", false);
        let text = if is_busy { "" } else { "No key matches. Esc clears the filter." };
        return frame.render_widget(Paragraph::new(text).wrap(Wrap { trim: false }), area);
    };

    // Only the faults in what is shown are wanted.
    let state = app.index.state();
    let faults = state.findings.iter().flatten().map(|finding| Position::of_fault(&finding.fault));
    let faults =
        Vec::from_iter(faults.filter(|fault| detail.subject.range.contains(&fault.outer())));
    drop(state);

    let value_rows = if detail.elements.is_some() { (area.height / 4).max(3) } else { 0 };
    let heights = [Constraint::Length(value_rows), Constraint::Fill(3), Constraint::Fill(2)];
    let [value_area, layout_area, bytes_area] = Layout::vertical(heights).areas(area);

    let mut title = "layout";
    if detail.elements.is_some() {
        let area = palette.pane(frame, value_area, &detail.page.title, false);
        elements(frame, area, detail, palette);
    } else if !detail.page.title.is_empty() {
        title = &detail.page.title;
    }

    let layout_area = palette.pane(frame, layout_area, title, app.focus == Focus::Layout);
    fields(frame, layout_area, detail, &faults, palette);

    let Position { expanded_from, offset } = detail.cursor;
    let title = format!(
        "{}bytes{DOT}offset {offset} ({offset:#x})",
        expanded_from.map_or("", |_| "expanded ")
    );
    let bytes_area = palette.pane(frame, bytes_area, &title, app.focus == Focus::Bytes);
    app.bytes_in_row =
        [32, 16, 8].into_iter().find(|row| 4 * row + 11 <= bytes_area.width.into()).unwrap_or(4);
    bytes(frame, bytes_area, detail, app.bytes_in_row, &faults, palette);

    match app.focus {
        Focus::Layout => app.page_rows = layout_area.height.into(),
        Focus::Bytes => app.page_rows = bytes_area.height.into(),
        Focus::Keys => {}
    }
}

fn elements(frame: &mut Frame, area: Rect, detail: &Detail, palette: Palette) {
    let Some(elements) = &detail.elements else { return };
    if let (1, Some((_, only))) = (elements.len(), elements.front()) {
        return frame.render_widget(Paragraph::new(&only[..]).wrap(Wrap { trim: false }), area);
    }

    let passed =
        elements.partition_point(|&(start, _)| value::order(start) <= value::order(detail.cursor));
    let current = passed.checked_sub(1);
    let rows = usize::from(area.height);

    let first = centred(current.unwrap_or_default(), elements.len(), rows);
    let lines = elements.iter().enumerate().skip(first).take(rows).map(|(index, (_, text))| {
        let tone = if Some(index) == current { Tone::Bold } else { Tone::Plain };
        Line::from(palette.span(tone, clip(text, area.width.into())))
    });
    frame.render_widget(Paragraph::new(Vec::from_iter(lines)), area);
}

fn offset_text(position: Position, digits: usize) -> String {
    match position.expanded_from {
        Some(_) => format!("+{:01$x}", position.offset, digits - 1),
        None => format!("{:01$x}", position.offset, digits),
    }
}

fn fields(frame: &mut Frame, area: Rect, detail: &Detail, faults: &[Position], palette: Palette) {
    let (rows, width) = (usize::from(area.height), usize::from(area.width));
    let (all, current) = (&detail.page.fields, detail.index());
    let shown = || all.iter().enumerate().skip(centred(current, all.len(), rows)).take(rows);

    let widest =
        |cell: fn(&Field) -> usize| shown().map(|(_, field)| cell(field)).max().unwrap_or(0);
    let digits = widest(|field| format!("{:x}", field.start.offset).len()).max(3) + 1;
    let labels = widest(|field| field.label.len()).clamp(18, (width / 2).max(18));
    let room = width.saturating_sub(digits + labels + 2);

    let lines = shown().map(|(index, field)| {
        let is_damaged = faults.iter().any(|&fault| field.holds(fault));
        let (tone, sign) =
            if is_damaged { (Tone::Bad, "✗") } else { (Tone::Field(field.class), " ") };

        let line = Line::from(vec![
            palette.span(Tone::Dim, offset_text(field.start, digits)),
            palette
                .span(tone, format!("{sign}{} ", padded(&tail_of(&field.label, labels), labels))),
            Span::raw(padded(&clip(&field.meaning, room), room)),
        ]);
        if index == current { line.style(SELECTED) } else { line }
    });
    frame.render_widget(Paragraph::new(Vec::from_iter(lines)), area);
}

fn bytes(
    frame: &mut Frame,
    area: Rect,
    detail: &mut Detail,
    in_row: usize,
    faults: &[Position],
    palette: Palette,
) {
    let (range, cursor, rows) = (detail.bytes_range(), detail.cursor, usize::from(area.height));
    let row_of = |offset: u64| (offset - range.start) as usize / in_row;
    let count = ((range.end - range.start) as usize).div_ceil(in_row);
    let first = range.start
        + (centred(row_of(cursor.offset.max(range.start)), count, rows) * in_row) as u64;

    let bytes = detail.bytes(first, (rows * in_row) as u64);
    let current = detail.field();
    let style = |offset| {
        let position = Position { offset, ..cursor };
        let field = detail.page.index_of(position).map(|index| &detail.page.fields[index]);
        let tone = field.map_or(Tone::Plain, |field| Tone::Field(field.class));
        let mut style = palette.style(if faults.contains(&position) { Tone::Bad } else { tone });

        if current.is_some_and(|field| field.holds(position)) {
            style = style.add_modifier(SELECTED);
        }
        if position == cursor {
            style.add_modifier(Modifier::UNDERLINED | Modifier::BOLD)
        } else {
            style
        }
    };

    let lines = (first..).step_by(in_row).zip(bytes.chunks(in_row)).map(|(start, row)| {
        let styled =
            Vec::from_iter((start..).zip(row).map(|(offset, &byte)| (byte, style(offset))));
        let hex = styled.iter().flat_map(|&(byte, style)| {
            [Span::raw(" "), Span::styled(format!("{byte:02x}"), style)]
        });
        let text = styled.iter().map(|&(byte, style)| {
            let shown = if (0x20..0x7f).contains(&byte) { byte.into() } else { '.' };
            Span::styled(String::from(shown), style)
        });

        let offset = palette.span(Tone::Dim, offset_text(Position { offset: start, ..cursor }, 8));
        let gap = Span::raw(" ".repeat(3 * (in_row - row.len()) + 2));
        Line::from_iter([offset].into_iter().chain(hex).chain([gap]).chain(text))
    });
    frame.render_widget(Paragraph::new(Vec::from_iter(lines)), area);
}

fn footer(frame: &mut Frame, area: Rect, app: &App, palette: Palette) {
    let text = match (&app.prompt, &app.message, app.focus) {
        (Some((prompt, typed)), ..) => {
            let asks = match prompt {
                Prompt::Filter => "filter",
                Prompt::Text => "find in values",
                Prompt::Offset => "go to offset",
            };
            let text =
                format!("{asks}: {}", String::from_iter(typed.chars().filter(|c| !c.is_control())));
            frame.set_cursor_position((area.x + (text.width() as u16).min(area.width), area.y));
            Span::raw(text)
        }
        (_, Some((tone, text)), _) => palette.span(*tone, &text[..]),
        (.., Focus::Keys) => palette.span(
            Tone::Dim,
            "Enter open  / filter  f find  s sort  g offset  n finding  ? help  q quit",
        ),
        _ => palette
            .span(Tone::Dim, "Tab layout or bytes  Esc back  g offset  n finding  ? help  q quit"),
    };
    frame.render_widget(Paragraph::new(text).wrap(Wrap { trim: false }), area);
}

fn help(frame: &mut Frame, area: Rect, palette: Palette) {
    let area = area.centered(Constraint::Length(70), Constraint::Length(HELP.len() as u16 + 2));
    frame.render_widget(Clear, area);

    let area = palette.pane(frame, area, "keys", true);
    let line = |(keys, does)| {
        Line::from(vec![
            palette.span(Tone::Bold, format!(" {}", padded(keys, 11))),
            Span::raw(does),
        ])
    };
    frame.render_widget(Paragraph::new(Vec::from(HELP.map(line))), area);
}
