//! A place where bytes break their format: where it is, what was expected and what was found.

use std::fmt::{self, Display};
use std::sync::Arc;

use super::text::{key_in, label};

macro_rules! codes {
    ($($variant:ident $name:literal,)*) => {
        /// The kinds of finding. Scripts match on the names, so none may change.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub(crate) enum Code { $($variant,)* }

        impl Code {
            #[cfg(test)]
            pub const ALL: &[Code] = &[$(Code::$variant,)*];

            pub fn name(self) -> &'static str {
                match self { $(Code::$variant => $name,)* }
            }
        }
    };
}

codes! {
    Unreadable "unreadable-input",
    Magic "bad-magic",
    NewerVersion "newer-version",
    Truncated "truncated",
    TooLarge "too-large",
    Compression "bad-compression",
    UnknownType "unknown-type",
    OpaqueType "opaque-type",
    Encoding "bad-encoding",
    Checksum "bad-checksum",
    WrongByte "wrong-byte",
    NoChecksum "no-checksum",
    TrailingBytes "trailing-bytes",
    CommandTail "command-tail",
    ZeroRun "zero-run",
    LostBytes "lost-bytes",
    Size "bad-size",
    Count "bad-count",
    Tail "bad-zltail",
    Prevlen "bad-prevlen",
    Backlen "bad-backlen",
    Terminator "bad-terminator",
    Lzf "bad-lzf",
    Order "out-of-order",
    Score "bad-score",
    OddCount "odd-count",
    Expiry "bad-expiry",
    DuplicateKey "duplicate-key",
    DuplicateField "duplicate-field",
    DuplicateMember "duplicate-member",
    Stream "bad-stream",
    StreamGroup "bad-stream-group",
    Template "bad-template",
    Function "bad-function",
    Slot "bad-slot",
    HyperLogLog "bad-hyperloglog",
    ModuleValue "bad-module-value",
    Command "bad-command",
    Transaction "bad-transaction",
    UnknownCommand "unknown-command",
    Manifest "bad-manifest",
    MissingPart "missing-part",
    LineEnds "changed-line-ends",
    Packed "packed-input",
    Foreign "foreign-format",
    MemberExpiries "member-expiries",
    Empty "empty-collection",
    TargetVersion "target-version",
    TargetType "target-type",
    TargetOpcode "target-opcode",
    TargetBacklen "target-backlen",
    TargetLength "target-stream-length",
    TargetValue "target-value",
    TargetFunction "target-function",
    TargetCommand "target-command",
    TargetDatabase "target-database",
    NeedsModule "needs-module",
    IgnoredFile "ignored-file",
}

impl Code {
    /// Whether the bytes are wrong, and not merely unfit for some server.
    pub fn is_damage(self) -> bool {
        use Code::*;
        !matches!(
            self,
            TargetVersion
                | TargetType
                | TargetOpcode
                | TargetBacklen
                | TargetLength
                | TargetValue
                | TargetFunction
                | TargetCommand
                | TargetDatabase
                | NeedsModule
                | IgnoredFile
                | Foreign
                | Packed
        )
    }

    /// Whether the field can be computed again from the rest of its blob.
    pub fn is_derived(self) -> bool {
        matches!(self, Self::Size | Self::Count | Self::Tail | Self::Prevlen | Self::Backlen)
    }
}

/// Tells apart the faults that share a code, where servers treat them differently.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Cause {
    /// A line that should give the count or a size in a command does not.
    CommandHeader,
    /// A score is NaN.
    NanScore,
    /// A score in a blob is text that is no number.
    ScoreInBlob,
    /// A score outside any blob is text that is no number.
    PlainScore,
    /// A stream node's counts of live and deleted entries are wrong, and their sum is right.
    LiveShare,
    /// A stream's IDs or counters are wrong, and all its entries could be read.
    StreamCounters,
    /// A module's value breaks a rule that some builds of the module do not test as they load.
    ModuleMayLoad,
}

/// Damage at a known place.
///
/// It prints on one line as, for example:
///
/// ```text
/// key "cart:17" (db 0), ziplist entry 3 at offset 0x1a4f:
/// prevlen is 12, expected 11 (the size of entry 2)
/// ```
#[derive(Debug, Clone, thiserror::Error)]
pub struct Fault(pub(crate) Box<Details>);

#[derive(Debug, Clone)]
pub(crate) struct Details {
    pub code: Code,
    pub cause: Option<Cause>,
    pub part: Option<PartName>,
    pub offset: u64,
    pub inner_offset: Option<u64>,
    pub db: Option<u64>,
    pub key: Option<Vec<u8>>,
    pub structure: Option<&'static str>,
    pub entry: Option<u64>,
    pub field: &'static str,
    pub found: String,
    pub expected: String,
    pub excerpt: Option<Excerpt>,
    /// Names a flag that helps. Only the program shows it, since the library has no flags.
    pub hint: Option<String>,
}

/// One file of an AOF that has several.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct PartName {
    /// Its place in the order of loading.
    pub index: usize,
    pub name: Arc<[u8]>,
}

/// The bytes around a fault. Inside compressed data they are expanded bytes, at inner offsets.
#[derive(Debug, Clone)]
pub(crate) struct Excerpt {
    pub start: u64,
    pub bytes: Vec<u8>,
}

/// Where a run of bytes came from, so that an offset into it can become an offset into the file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Origin {
    /// The bytes stand in the file at this offset.
    Plain(u64),
    /// The bytes were expanded from the LZF string at this offset.
    Compressed(u64),
}

impl Fault {
    /// A stable name for the kind of damage, such as `bad-prevlen`.
    pub fn code(&self) -> &'static str {
        self.0.code.name()
    }

    /// The offset from the start of the input. Inside compressed data, that of the compressed
    /// string.
    pub fn offset(&self) -> u64 {
        self.0.offset
    }

    /// The offset within the expanded bytes, for damage inside compressed data.
    pub fn inner_offset(&self) -> Option<u64> {
        self.0.inner_offset
    }

    /// The key that the damage belongs to.
    pub fn key(&self) -> Option<&[u8]> {
        self.0.key.as_deref()
    }

    /// The database of that key.
    pub fn db(&self) -> Option<u64> {
        self.0.db
    }

    /// The index of the damaged entry in its blob, from 0.
    pub fn entry(&self) -> Option<u64> {
        self.0.entry
    }

    /// What is wrong there, such as `prevlen`.
    pub fn field(&self) -> &'static str {
        self.0.field
    }

    /// Reads as "`field` is `found`, expected `expected`", or without the last part if that is
    /// empty.
    #[cold]
    pub(crate) fn new(
        code: Code,
        offset: u64,
        field: &'static str,
        found: impl Display,
        expected: impl Display,
    ) -> Self {
        Self(Box::new(Details {
            code,
            cause: None,
            hint: None,
            part: None,
            offset,
            inner_offset: None,
            db: None,
            key: None,
            structure: None,
            entry: None,
            field,
            found: found.to_string(),
            expected: expected.to_string(),
            excerpt: None,
        }))
    }

    /// What is wrong, without the place.
    pub(crate) fn problem(&self) -> String {
        let Details { field, found, expected, .. } = &*self.0;
        format!(
            "{field} is {found}{}{expected}",
            if expected.is_empty() { "" } else { ", expected " }
        )
    }

    pub(crate) fn with_cause(mut self, cause: Cause) -> Self {
        self.0.cause = Some(cause);
        self
    }

    pub(crate) fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// The text that the program shows.
    pub(crate) fn message(&self) -> String {
        hinted(self, self.0.hint.as_deref())
    }

    pub(crate) fn within(mut self, structure: &'static str) -> Self {
        self.0.structure.get_or_insert(structure);
        self
    }

    pub(crate) fn at_entry(mut self, entry: u64) -> Self {
        self.0.entry = Some(entry);
        self
    }

    pub(crate) fn in_part(mut self, part: Option<&PartName>) -> Self {
        self.0.part = self.0.part.take().or(part.cloned());
        self
    }

    pub(crate) fn of_key(mut self, db: u64, key: &[u8]) -> Self {
        self.0.db = Some(db);
        self.0.key = Some(key.to_vec());
        self
    }

    /// Keeps the rows of `bytes`, which start at offset `base`, that surround the fault.
    pub(crate) fn near(mut self, bytes: &[u8], base: u64) -> Self {
        let offset = self.0.offset;
        let end = base + bytes.len() as u64;
        if self.0.excerpt.is_none() && (base..=end).contains(&offset) {
            let start = (offset & !15).saturating_sub(16).max(base);
            let stop = ((offset & !15) + 32).min(end);
            let bytes = bytes[(start - base) as usize..(stop - base) as usize].to_vec();
            self.0.excerpt = Some(Excerpt { start, bytes });
        }
        self
    }

    /// Turns a fault whose offset counts from the start of `bytes` into one placed in the file.
    #[cold]
    pub(crate) fn placed(mut self, bytes: &[u8], origin: Origin) -> Self {
        match origin {
            Origin::Plain(base) => {
                self.0.offset += base;
                self.0.excerpt.iter_mut().for_each(|excerpt| excerpt.start += base);
                self.near(bytes, base)
            }
            Origin::Compressed(offset) => {
                self = self.near(bytes, 0);
                self.0.inner_offset = Some(self.0.offset);
                self.0.offset = offset;
                self
            }
        }
    }
}

/// A message, with its hint if it has one.
pub(crate) fn hinted(message: impl Display, hint: Option<&str>) -> String {
    hint.map_or_else(|| message.to_string(), |hint| format!("{message} ({hint})"))
}

impl Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let d = &*self.0;
        if let Some(part) = &d.part {
            write!(f, "{}, ", label(&part.name, 200))?;
        }
        if let Some(key) = &d.key {
            write!(f, "{}, ", key_in(d.db.unwrap_or(0), key))?;
        }
        if let Some(structure) = d.structure {
            write!(f, "{structure} ")?;
        }
        if let Some(entry) = d.entry {
            write!(f, "entry {entry} ")?;
        }
        write!(f, "at offset {:#x}", d.offset)?;
        if let Some(inner) = d.inner_offset {
            write!(f, " (byte {inner} once expanded)")?;
        }
        write!(f, ": {}", self.problem())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_docs_list_every_code() {
        for code in super::Code::ALL {
            assert!(
                include_str!("../../docs/recovery.md").contains(&format!("`{}`", code.name())),
                "{}",
                code.name()
            );
        }
    }
}
