//! What `DEBUG ZIPLIST` and `DEBUG LISTPACK` print: the header in words, and each entry in hex.

use super::unwrap::contains;
use crate::blob::END;

const START: &str = "{total bytes ";

/// It also prints each value as it is, so it need not be text.
pub fn is_in(head: &[u8]) -> bool {
    contains(head, START.as_bytes()) && contains(head, b"} {num entries ")
}

fn number_after(text: &str, words: &str) -> Option<u32> {
    text.split_once(words)?.1.split_once('}')?.0.trim().parse().ok()
}

pub fn read(text: &str) -> Option<(&'static str, Vec<u8>)> {
    let text = &text[text.find(START)?..];
    let (header, entries) = text.split_at(text.find("addr").unwrap_or(text.len()));
    let count = u16::try_from(number_after(header, "{num entries ")?).unwrap_or(u16::MAX);
    let zltail = number_after(header, "{tail offset ");

    let mut bytes = number_after(header, START)?.to_le_bytes().to_vec();
    bytes.extend(zltail.into_iter().flat_map(u32::to_le_bytes));
    bytes.extend(count.to_le_bytes());

    let lines = || entries.lines().map(str::trim).filter(|line| !line.is_empty());
    for (before, line) in lines().zip(lines().skip(1)) {
        if let Some(digits) = line.strip_prefix("bytes:").filter(|_| before.starts_with("payload"))
        {
            bytes.extend(hex::decode(digits.trim().replace('|', "")).ok()?);
        }
    }

    bytes.push(END);
    Some((if zltail.is_some() { "DEBUG ZIPLIST" } else { "DEBUG LISTPACK" }, bytes))
}
