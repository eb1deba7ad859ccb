//! Bytes as a list of numbers, in any base and between any brackets and separators.

/// Words that languages put among the numbers.
const FILLERS: [&str; 12] = [
    "byte", "sbyte", "char", "unsigned", "u8", "i8", "uint8", "uint8_t", "as", "new", "vec",
    "toByte",
];

/// One byte, or in hex any even number of digits. A prefix of its own overrides `radix`.
fn add_number(word: &str, radix: u32, bytes: &mut Vec<u8>) -> Option<()> {
    let word = word.to_ascii_lowercase();
    let (sign, word) = word.strip_prefix('-').map_or((1, &word[..]), |rest| (-1, rest));
    let word =
        ["u8", "i8", "uy", "u", "h"].iter().find_map(|end| word.strip_suffix(end)).unwrap_or(word);
    let word = word.trim_end_matches('_');

    let (radix, digits) = match word.as_bytes() {
        [b'0', b'x', ..] => (16, &word[2..]),
        [b'0', b'o', ..] => (8, &word[2..]),
        [b'0', b'b', _, ..] if radix != 16 => (2, &word[2..]),
        _ if radix == 16 && word.len() > 2 && sign > 0 => {
            return hex::decode(word).ok().map(|group| bytes.extend(group));
        }
        _ => (radix, word),
    };

    let number = sign * i32::from_str_radix(&digits.replace('_', ""), radix).ok()?;
    (-128..256).contains(&number).then(|| bytes.push(number as u8))
}

fn without_comment(line: &str) -> &str {
    let starts = ["#", "//", "-- "].into_iter().filter_map(|start| line.find(start));
    &line[..starts.min().unwrap_or(line.len())]
}

fn without_block_comments(text: &str) -> String {
    let mut pieces = text.split("/*");
    let first = pieces.next();
    first.into_iter().chain(pieces.filter_map(|piece| Some(piece.split_once("*/")?.1))).collect()
}

/// The numbers of each line that has nothing else. Any other line is taken for a caption.
fn of_lines(text: &str, radix: u32) -> Vec<u8> {
    let mut bytes = Vec::new();
    for line in text.lines().map(without_comment) {
        let before = bytes.len();
        let all = line
            .split(|c: char| !c.is_ascii_alphanumeric() && c != '-' && c != '_')
            .filter(|word| !word.trim_matches(['-', '_']).is_empty() && !FILLERS.contains(word))
            .try_for_each(|word| add_number(word, radix, &mut bytes));
        if all.is_none() {
            bytes.truncate(before);
        }
    }
    bytes
}

/// Writes out each run that gdb has shortened to `0x78 <repeats 40 times>`. `None` if the runs
/// would take more than `limit` characters.
fn without_repeats(text: &str, mut limit: u64) -> Option<String> {
    let mut pieces = text.split("<repeats ");
    let mut whole = String::from(pieces.next()?);
    for piece in pieces {
        let (times, rest) = piece.split_once(" times>")?;
        let word =
            whole.trim_end().rsplit(|c: char| !c.is_ascii_alphanumeric() && c != '-').next()?;
        let (word, times) = (format!("{word} "), times.parse::<u64>().ok()?);
        limit = limit.checked_sub(times.checked_mul(word.len() as u64)?)?;
        whole += &(word.repeat(times.saturating_sub(1) as usize) + rest);
    }
    Some(whole)
}

/// Every way in which the text might be numbers. Most are wrong, so each needs proof.
pub fn readings(text: &str, limit: u64) -> impl Iterator<Item = (&'static str, Vec<u8>)> + use<> {
    let whole = without_block_comments(&without_repeats(text, limit).unwrap_or_default());

    // A declaration may share a line with the numbers, which then stand in the last brackets.
    let inside = ["{}", "[]", "()", "<>"].into_iter().filter_map(|pair| {
        let (before, _) = whole.rsplit_once(&pair[1..])?;
        Some(before.rsplit_once(&pair[..1])?.1.to_owned())
    });

    let scopes = Vec::from_iter(inside.chain([whole.clone()]));
    let in_each_base = |scope: String| [10, 16, 8, 2].map(|radix| of_lines(&scope, radix));
    scopes.into_iter().flat_map(in_each_base).map(|bytes| ("a list of numbers", bytes))
}
