//! Rows of hex behind offsets: xxd, hexdump, od and gdb.

/// One line: its offset as text, and its bytes. `None` stands for a `*` line.
type Row<'a> = Option<(&'a str, Vec<u8>)>;

fn row(line: &str) -> Option<(&'static str, Row<'_>)> {
    if line == "*" {
        return Some(("", None));
    }

    let (offset, rest) = line.split_at(line.find([':', ' ', '\t']).unwrap_or(line.len()));
    let (form, data) = if offset.starts_with("0x") {
        // gdb may put `<symbol+8>` before the colon.
        ("gdb's memory dump", rest.rsplit_once(':')?.1)
    } else if let Some(rest) = rest.strip_prefix(": ") {
        ("xxd", rest.split("  ").next()?)
    } else if let Some((data, _)) = rest.split_once('|').filter(|(data, _)| !data.contains('>')) {
        ("hexdump", data)
    } else {
        ("od or hexdump", rest.split('>').next()?)
    };

    let offset = offset.trim_start_matches("0x");
    if offset.len() < 4 || !offset.bytes().all(|digit| digit.is_ascii_hexdigit()) {
        return None;
    }

    let mut bytes = Vec::new();
    for word in data.split_whitespace() {
        let mut group = hex::decode(word.trim_start_matches("0x")).ok()?;
        // Only xxd prints a group in file order. The others print it as a little-endian number.
        if form != "xxd" {
            group.reverse();
        }
        bytes.extend(group);
    }
    Some((form, Some((offset, bytes))))
}

/// Joins the rows, if their offsets agree with their sizes when read in this radix.
fn join(rows: &[Row], radix: u32, limit: u64) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut base = None;
    let mut last = &[][..];
    let mut repeat = false;

    for row in rows {
        let Some((offset, data)) = row else {
            repeat = true;
            continue;
        };

        let offset = u64::from_str_radix(offset, radix).ok()?;
        let at =
            offset.checked_sub(*base.get_or_insert(offset)).filter(|&at| at <= limit)? as usize;
        while repeat && !last.is_empty() && bytes.len() < at {
            bytes.extend_from_slice(last);
        }

        // A closing offset cuts the padding off the last group.
        if data.is_empty() && bytes.len().checked_sub(at).is_some_and(|padding| padding < 8) {
            bytes.truncate(at);
        }

        if bytes.len() != at {
            return None;
        }

        bytes.extend_from_slice(data);
        last = data;
        repeat = false;
    }
    (!repeat && !bytes.is_empty()).then_some(bytes)
}

/// Each consistent reading of the text, of at most `limit` bytes. od's offsets may be in any of
/// three radixes.
pub fn read(text: &str, limit: u64) -> Vec<(&'static str, Vec<u8>)> {
    // A pasted session has the command above the rows and a prompt below them.
    let mut lines = text
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty())
        .map(row)
        .skip_while(Option::is_none)
        .peekable();

    let Some(&Some((form, _))) = lines.peek() else { return Vec::new() };
    let rows: Vec<Row> = lines.by_ref().map_while(|line| Some(line?.1)).collect();
    if lines.any(|line| line.is_some()) {
        return Vec::new();
    }

    let mut readings: Vec<_> = [16, 8, 10]
        .into_iter()
        .filter_map(|radix| Some((form, join(&rows, radix, limit)?)))
        .collect();

    readings.dedup();
    readings
}
