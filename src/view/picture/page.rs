//! A page of text, boxes and arrows, which is written as SVG.
//!
//! The page has a background of its own, so it reads the same on a light or a dark site.

use std::io::{self, Write};

use unicode_width::UnicodeWidthStr;

use crate::view::layout::Class;
use crate::view::screen::wrap;

const STYLE: &str = include_str!("style.css");

/// Text and strips wrap at this width.
pub const WIDEST: usize = 940;
pub const MARGIN: usize = 24;

const LINE_HEIGHT: usize = 18;

/// The pixels that text takes, at the size of the largest font.
pub fn pixels(text: &str) -> usize {
    (text.width() * 73).div_ceil(10)
}

fn escaped(text: &str) -> String {
    // XML has no way to hold the last two characters of the first plane.
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    text.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

pub fn class_name(class: Class) -> &'static str {
    ["frame", "length", "link", "encoding", "data", "unused"][class as usize]
}

#[derive(Default)]
pub struct Page {
    pub shapes: Vec<String>,
    pub width: usize,
    pub height: usize,
}

impl Page {
    pub fn text(&mut self, class: &str, x: usize, y: usize, text: &str) {
        if !text.is_empty() {
            self.shapes
                .push(format!(r#"<text class="{class}" x="{x}" y="{y}">{}</text>"#, escaped(text)));
        }
    }

    pub fn lines(&mut self, class: &str, text: &str) {
        for line in wrap(text, (WIDEST - 2 * MARGIN) / 8) {
            self.height += LINE_HEIGHT;
            self.text(class, MARGIN, self.height, &line);
            self.width = self.width.max(MARGIN + pixels(&line) * 13 / 12);
        }
    }

    /// `path` ends at the tip, and `tip` goes from there around its triangle.
    pub fn arrow(&mut self, path: String, (x, y): (usize, usize), tip: &str, mark: &str) {
        self.shapes.push(format!(r#"<path class="arrow{mark}" d="{path}"/>"#));
        self.shapes.push(format!(r#"<path class="tip{mark}" d="M{x} {y}{tip}z"/>"#));
    }

    pub fn write(&self, out: &mut dyn Write, title: &str) -> io::Result<()> {
        let (width, height) = (self.width + MARGIN, self.height + MARGIN / 2);
        let size = format!(r#"width="{width}" height="{height}""#);
        let title = escaped(title);

        writeln!(
            out,
            r#"<svg xmlns="http://www.w3.org/2000/svg" {size} viewBox="0 0 {width} {height}">"#
        )?;
        writeln!(out, "<title>{title}</title>\n<style>\n{STYLE}</style>")?;
        writeln!(out, r#"<rect class="page" {size} rx="6"/>"#)?;
        self.shapes.iter().try_for_each(|shape| writeln!(out, "{shape}"))?;
        writeln!(out, "</svg>")
    }
}
