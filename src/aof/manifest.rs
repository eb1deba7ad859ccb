//! The manifest, which names the files of an AOF from Redis 7.0 on.
//!
//! ```text
//! file appendonly.aof.2.base.rdb seq 2 type b
//! file appendonly.aof.2.incr.aof seq 2 type i startoffset 81
//! ```
//!
//! A line is pairs of words in any order, and later releases add pairs. A name may be in quotes.

use crate::base::fault::{Code, Fault};
use crate::base::text::preview;
use crate::base::words;

/// A server reads each line into a buffer of this size.
const LONGEST_LINE: usize = 1024;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum FileType {
    Base,
    Increment,
    /// Left from before a rewrite, and not loaded.
    History,
}

impl FileType {
    const ALL: [Self; 3] = [Self::Base, Self::Increment, Self::History];

    pub fn name(self) -> &'static str {
        ["base", "increment", "history"][self as usize]
    }

    fn letter(self) -> u8 {
        self.name().as_bytes()[0]
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    pub name: Vec<u8>,
    pub seq: u64,
    pub file_type: FileType,
}

/// Fails with what was expected.
fn entry(line: &[u8]) -> Result<Entry, &'static str> {
    const FORM: &str = "file NAME seq NUMBER type b, i or h";
    let words = words::split(line).ok_or(FORM)?;
    let (pairs, []) = words.as_chunks::<2>() else { return Err(FORM) };
    let find = |wanted: &str| {
        let pair = pairs.iter().rfind(|[key, _]| key.eq_ignore_ascii_case(wanted.as_bytes()));
        pair.map(|[_, value]| value).ok_or(FORM)
    };

    let name = find("file")?.clone();
    if name.iter().any(|byte| b"/\\\0".contains(byte)) || matches!(&name[..], b"" | b"." | b"..") {
        return Err("the name of a file, and no path");
    }

    let seq = str::from_utf8(find("seq")?).ok().and_then(|digits| digits.parse().ok());
    let letter = find("type")?.first().copied();
    let file_type = FileType::ALL.into_iter().find(|file_type| Some(file_type.letter()) == letter);
    Ok(Entry {
        name,
        seq: seq.filter(|&seq| seq > 0).ok_or(FORM)?,
        file_type: file_type.ok_or(FORM)?,
    })
}

/// The entries that can be read, and all that would stop a server.
pub fn parse(text: &[u8]) -> (Vec<Entry>, Vec<Fault>) {
    let mut entries = Vec::<Entry>::new();
    let mut faults = Vec::new();
    let mut offset = 0;
    let mut last_seqs = [None; FileType::ALL.len()];

    // The rest of a line that is too long is read as the next line, even after a comment.
    let lines = text.split_inclusive(|&byte| byte == b'\n');
    for line in lines.flat_map(|line| line.chunks(LONGEST_LINE)) {
        let start = offset;
        offset += line.len() as u64;
        if line.starts_with(b"#") {
            continue;
        }

        let last_seq = |wanted| last_seqs[wanted as usize];
        let read = entry(line).and_then(|parsed| match parsed.file_type {
            _ if !line.ends_with(b"\n") => Err("a short line with a line end"),
            FileType::Base if last_seq(FileType::Base).is_some() => Err("only one base"),
            FileType::Increment if last_seq(FileType::Increment) >= Some(parsed.seq) => {
                Err("increments with ascending numbers")
            }
            _ => Ok(parsed),
        });

        match read {
            Ok(parsed) => {
                last_seqs[parsed.file_type as usize] = Some(parsed.seq);
                entries.push(parsed);
            }
            Err(expected) => {
                let found = preview(line.trim_ascii_end(), 60);
                faults.push(Fault::new(Code::Manifest, start, "line", found, expected));
            }
        }
    }

    if text.is_empty() {
        faults.push(Fault::new(
            Code::Manifest,
            0,
            "the manifest",
            "empty",
            "a base or an increment",
        ));
    }
    (entries, faults)
}

pub fn encode(entries: &[Entry]) -> Vec<u8> {
    let mut text = Vec::new();
    for Entry { name, seq, file_type } in entries {
        let is_plain = |byte: &u8| byte.is_ascii_graphic() && !b"\"'\\".contains(byte);
        let escaped = name.iter().map(|byte| match is_plain(byte) {
            true => char::from(*byte).to_string(),
            false => format!("\\x{byte:02x}"),
        });

        let quote = if name.iter().all(is_plain) { "" } else { "\"" };
        let (name, letter) = (String::from_iter(escaped), char::from(file_type.letter()));
        text.extend(format!("file {quote}{name}{quote} seq {seq} type {letter}\n").bytes());
    }
    text
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed};

    use super::*;

    proptest! {
        #![proptest_config(Config {
            rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default()
        })]

        #[test]
        fn any_name_comes_back(name in "[^/\\\\\\x00.]{1,20}", seq in 1..u64::MAX) {
            let entries = vec![Entry { name: name.into(), seq, file_type: FileType::Base }];
            let (parsed, faults) = parse(&encode(&entries));
            prop_assert_eq!((parsed, faults.len()), (entries, 0));
        }

        #[test]
        fn noise_is_a_fault(text in vec(any::<u8>(), 0..200)) {
            prop_assume!(!text.starts_with(b"#"));
            prop_assert!(!parse(&text).1.is_empty());
        }
    }
}
