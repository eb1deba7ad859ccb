//! Rows of bytes behind offsets: xxd, hexdump, od and gdb.
//!
//! A row does not say in which base it counts or how wide its cells are. Every way is tried, and
//! those are kept in which the offsets agree with the sizes.

use super::literals;

#[derive(Clone, Copy)]
enum Line<'a> {
    Row {
        form: &'static str,
        offset: &'a str,
        cells: &'a str,
    },
    /// A `*`: the row before repeats up to the next offset.
    Repeat,
}

#[derive(Clone, Copy, PartialEq)]
enum Cells {
    /// Groups of any even number of digits.
    Hex,
    Numbers {
        radix: u32,
        width: usize,
    },
    /// As `od -c` and `hexdump -c` print them, in four columns each.
    Characters,
}

const GDB: &str = "gdb's memory dump";
const XXD: &str = "xxd";

fn line(text: &str) -> Option<Line<'_>> {
    if text.trim() == "*" {
        return Some(Line::Repeat);
    }

    let text = text.trim_start();
    let (offset, rest) = text.split_at(text.find([':', ' ', '\t']).unwrap_or(text.len()));
    let (form, cells) = if offset.starts_with("0x") {
        // gdb may put `<symbol+8>` before the colon.
        (GDB, rest.split_once(">:").or(rest.split_once(':'))?.1)
    } else if let Some(rest) = rest.strip_prefix(": ") {
        (XXD, rest.split("  ").next()?)
    } else if rest.contains("  |") && rest.trim_end().ends_with('|') {
        ("hexdump", rest)
    } else {
        ("od or hexdump", rest)
    };

    let offset = offset.trim_start_matches("0x");
    let is_offset = offset.len() >= 4 && offset.bytes().all(|digit| digit.is_ascii_hexdigit());
    is_offset.then_some(Line::Row { form, offset, cells })
}

fn characters(cells: &str) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    for cell in Vec::from_iter(cells.chars()).chunks_exact(4) {
        match String::from_iter(cell).trim_start() {
            "" => bytes.push(b' '),
            // This stands for a later byte of the character before it.
            "**" => {}
            one if one.chars().count() == 1 => bytes.extend(one.bytes()),
            other => {
                let escape = other.strip_prefix('\\').unwrap_or(other);
                bytes.push(literals::escaped_byte(escape.as_bytes())?);
            }
        }
    }
    Some(bytes)
}

impl Cells {
    fn all() -> impl Iterator<Item = Self> {
        let in_base = |radix| [1, 2, 4, 8].map(|width| Self::Numbers { radix, width });
        [Self::Hex, Self::Characters].into_iter().chain([10, 8, 2].into_iter().flat_map(in_base))
    }

    fn read(self, form: &str, cells: &str) -> Option<Vec<u8>> {
        if self == Self::Characters {
            return characters(cells).filter(|_| form != GDB && form != XXD);
        }

        // A gutter of text may follow the numbers, and gdb may follow each with its character.
        let mut bytes = Vec::new();
        let numbers = if form == GDB { cells } else { cells.split(['|', '>']).next()? };
        for word in numbers.split_whitespace().filter(|word| !word.starts_with('\'')) {
            match self {
                Self::Numbers { radix, width } => {
                    let number = i128::from_str_radix(word, radix).ok()?;
                    let limit = 1 << (8 * width);
                    let fits = (-limit / 2..limit).contains(&number);
                    bytes.extend(fits.then(|| number.to_le_bytes())?.into_iter().take(width));
                }
                // Only xxd prints a group in file order. The others print a little-endian number.
                _ => {
                    let group = hex::decode(word.trim_start_matches("0x")).ok()?;
                    if form == XXD { bytes.extend(group) } else { bytes.extend(group.iter().rev()) }
                }
            }
        }
        Some(bytes)
    }
}

/// Joins the rows, if their offsets agree with their sizes when read in this radix.
fn join(lines: &[Line], kind: Cells, radix: u32, limit: u64) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut base = None;
    let mut last = Vec::new();
    let mut repeat = false;

    for line in lines {
        let Line::Row { form, offset, cells } = *line else {
            repeat = true;
            continue;
        };
        let data = kind.read(form, cells)?;

        let offset = u64::from_str_radix(offset, radix).ok()?;
        let at =
            offset.checked_sub(*base.get_or_insert(offset)).filter(|&at| at <= limit)? as usize;
        while repeat && !last.is_empty() && bytes.len() < at {
            bytes.extend_from_slice(&last);
        }

        // A closing offset cuts the padding off the last row.
        if data.is_empty() && bytes.len().checked_sub(at).is_some_and(|padding| padding < 16) {
            bytes.truncate(at);
        }
        if bytes.len() != at {
            return None;
        }

        bytes.extend_from_slice(&data);
        last = data;
        repeat = false;
    }
    (!repeat && !bytes.is_empty()).then_some(bytes)
}

/// Each consistent reading of the text, of at most `limit` bytes.
pub fn read(text: &str, limit: u64) -> Vec<(&'static str, Vec<u8>)> {
    let indent = |text: &str| text.len() - text.trim_start().len();

    // A pasted session has the command above the rows and a prompt below them.
    let texts = text.lines().filter(|text| !text.trim().is_empty());
    let mut texts = texts.skip_while(|text| line(text).is_none()).peekable();
    let Some(first) = texts.peek().copied() else { return Vec::new() };
    let Some(Line::Row { form, offset, .. }) = line(first) else { return Vec::new() };

    // Given several formats, od shows the same bytes again under each row, with no offset.
    let mut lines = texts.filter(|text| indent(text) < indent(first) + offset.len()).map(line);
    let rows: Vec<Line> = lines.by_ref().map_while(|line| line).collect();
    if lines.any(|line| line.is_some()) {
        return Vec::new();
    }

    let ways = Cells::all().flat_map(|kind| [16, 8, 10].map(|radix| (kind, radix)));
    let mut readings =
        Vec::from_iter(ways.filter_map(|(kind, radix)| join(&rows, kind, radix, limit)));
    readings.dedup();

    // In a debugger, people ask for more bytes than they need. A blob starts with its own size.
    let cut = |bytes: &Vec<u8>| {
        let size = u32::from_le_bytes(*bytes.first_chunk()?) as usize;
        (form == GDB && (7..bytes.len()).contains(&size)).then(|| bytes[..size].to_vec())
    };
    let shorter = Vec::from_iter(readings.iter().filter_map(cut));
    readings.into_iter().chain(shorter).map(|bytes| (form, bytes)).collect()
}
