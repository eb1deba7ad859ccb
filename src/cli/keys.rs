//! The flags that choose keys, and those that change each key as it is written.

use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use clap::builder::{OsStringValueParser, PossibleValuesParser, TypedValueParser};

use super::args::{self, named};
use super::messages::warn;
use super::status::Status;
use crate::base::clock;
use crate::export::resp::{Existing, Manner};
use crate::input::{Input, Kind};
use crate::keys::glob::Glob;
use crate::keys::renaming::Renaming;
use crate::keys::search::Texts;
use crate::keys::selection::{Seen, Selection};
use crate::rewrite::adjustments::{Adjustments, Expiries};
use crate::server::slot::{self, SlotRange};
use crate::view::path::name_of;

/// The value of `--contains`. Under this name, clap does not take it for a list of values.
pub type Text = Vec<u8>;

pub fn text() -> impl TypedValueParser<Value = Text> {
    OsStringValueParser::new().try_map(|word| match args::bytes(&word) {
        Ok(bytes) if bytes.is_empty() => Err("every value contains an empty text".into()),
        other => other.map_err(|error| error.to_string()),
    })
}

fn rule() -> impl TypedValueParser<Value = [Vec<u8>; 2]> {
    OsStringValueParser::new().try_map(|word| {
        let word = word.as_encoded_bytes();
        let at = memchr::memchr(b'=', word).ok_or("a rule is OLD=NEW, and OLD may be empty")?;
        let side = |bytes| args::unescaped(bytes).map_err(|error| error.to_string());
        Ok::<_, String>([side(&word[..at])?, side(&word[at + 1..])?])
    })
}

pub fn globs(patterns: &[OsString]) -> Vec<Glob> {
    patterns.iter().map(|pattern| Glob::new(pattern.as_encoded_bytes())).collect()
}

/// Says that nothing was selected. `patterns` are those of `--key`.
pub fn warn_of_no_match(what: &str, patterns: &[OsString]) {
    let hint_for = |pattern: &OsString| {
        let pattern = pattern.to_string_lossy();
        let has = |marks: &[&str]| marks.iter().any(|mark| pattern.contains(mark));
        if pattern.starts_with('!') {
            Some(". To leave keys out, use --exclude")
        } else if pattern.starts_with('^')
            || pattern.ends_with('$')
            || has(&[".*", ".+", "]+", "\\d", "\\w", "|", "(?"])
        {
            Some(". --key takes a pattern such as 'user:*', and not a regular expression")
        } else {
            None
        }
    };
    warn(format_args!(
        "no {what} matches{}",
        patterns.iter().find_map(hint_for).unwrap_or_default()
    ));
}

#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Keys")]
pub struct Keys {
    /// Only keys that match this pattern, as in KEYS; \xNN is any byte. May be repeated
    #[arg(long, value_name = "GLOB", allow_hyphen_values = true)]
    key: Vec<OsString>,

    /// Leave out the keys that match this pattern. May be repeated
    #[arg(long, value_name = "GLOB", allow_hyphen_values = true)]
    exclude: Vec<OsString>,

    /// Only keys with an element, field or value that contains this text. May be repeated
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true, value_parser = text())]
    contains: Vec<Text>,

    /// Only keys in this database. May be repeated
    #[arg(long, value_name = "N")]
    db: Vec<u64>,

    /// Only keys of this type. May be repeated
    #[arg(long = "type", value_name = "TYPE")]
    #[arg(value_parser = PossibleValuesParser::new(Selection::type_names()))]
    types: Vec<String>,

    /// Only keys in this slot of a cluster, or in this range of slots. May be repeated
    #[arg(long = "slot", value_name = "A-B", value_delimiter = ',')]
    #[arg(value_parser = slot::parse_range)]
    slots: Vec<SlotRange>,

    #[arg(skip)]
    seen: Arc<Seen>,
}

impl Keys {
    pub fn selection(&self) -> Selection {
        Selection {
            globs: globs(&self.key),
            unwanted: globs(&self.exclude),
            texts: Texts::new(&self.contains),
            seen: self.seen.clone(),
            dbs: self.db.clone(),
            types: self.types.clone(),
            slots: self.slots.clone(),
            ..Selection::default()
        }
    }

    /// As `selection`, but everything, with a warning, for an input that has no keys.
    pub fn selection_in(&self, input: &Input, path: &Path) -> Selection {
        let selection = self.selection();
        if input.kind == Kind::Rdb || selection.is_everything() {
            return selection;
        }

        self.seen.has_match.store(true, Ordering::Relaxed);
        warn(format_args!(
            "{} has no keys to select: it is one {}",
            name_of(path),
            input.kind.name()
        ));
        Selection::default()
    }

    /// Says what the selection has met. Call it when the command has ended well.
    pub fn report(&self) -> Status {
        if !self.selection().is_everything() && !self.seen.has_match.load(Ordering::Relaxed) {
            warn_of_no_match("key", &self.key);
        }
        if !self.seen.has_doubt.load(Ordering::Relaxed) {
            return Status::Fine;
        }
        warn(
            "some values of modules cannot be decoded, so only their stored strings were searched",
        );
        Status::Failed
    }
}

/// What to change about each key as it is written.
#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Keys")]
pub struct Adjusting {
    /// Put every key in this database
    #[arg(long, value_name = "N")]
    into_db: Option<u64>,

    /// What becomes of the expiries of keys and fields. shift gives each the time that it had left
    /// when its file was saved
    #[arg(long, value_name = "WHAT", default_value = "keep")]
    #[arg(value_parser = named(&Expiries::ALL, Expiries::name))]
    expiries: Expiries,

    /// Replace this start of a name; =eu: adds a prefix. The first that matches applies
    #[arg(long, value_name = "OLD=NEW", allow_hyphen_values = true, value_parser = rule())]
    rename: Vec<[Vec<u8>; 2]>,
}

impl Adjusting {
    /// The same selection, which also gives keys their new names.
    pub fn renaming(&self, selection: Selection) -> Selection {
        Selection { renaming: Renaming(self.rename.clone()), ..selection }
    }

    pub fn adjustments(&self) -> Adjustments {
        Adjustments {
            into_db: self.into_db,
            renames: !self.rename.is_empty(),
            expiries: self.expiries,
            postpones: false,
            now_ms: clock::now_ms(),
        }
    }
}

/// How commands treat the server that they are sent to.
#[derive(clap::Args, Debug)]
#[command(next_help_heading = "Keys")]
pub struct Sending {
    /// With --format resp, what becomes of a key that the server already has
    #[arg(long, value_name = "WHAT", default_value = "replace")]
    #[arg(value_parser = named(&Existing::ALL, Existing::name))]
    existing: Existing,

    /// With --format resp, send no SELECT, as a proxy needs
    #[arg(long)]
    no_select: bool,
}

impl Sending {
    /// Fails if the flags are given for an output that is not commands.
    pub fn manner(&self, is_commands: bool) -> anyhow::Result<Manner> {
        let manner = Manner { existing: self.existing, omits_select: self.no_select };
        let applies = is_commands || manner == Manner::default();
        anyhow::ensure!(
            applies,
            "--existing and --no-select change commands, so they go with --format resp"
        );
        Ok(manner)
    }
}
