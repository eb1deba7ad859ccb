//! What `convert`, `merge` and `split` share: the flags on losses, and the report of them.

use std::path::Path;

use serde::Serialize;

use super::listing::Listing;
use crate::base::fault::Code;
use crate::base::json::exact::{Bytes, Integer};
use crate::base::text::{counted, grouped, key_in, label};
use crate::keys::selection::Selection;
use crate::rewrite::adjustments::Adjustments;
use crate::rewrite::loss::{Loss, LossCause};
use crate::rewrite::strip::{Strip, Stripping};
use crate::rewrite::transfer::{Options, Totals};
use crate::server::rules::Target;
use crate::view::Tone;
use crate::view::path::{json_name, name_of};

#[derive(clap::Args, Debug)]
pub struct Losses {
    /// Write the output even if the server cannot hold some of the data
    #[arg(long)]
    pub allow_loss: bool,

    /// Remove functions, all modules' data, that of the missing-modules which the server is not
    /// said to have, search indexes, or one type such as timeseries
    #[arg(long, value_name = "WHAT", value_delimiter = ',', value_parser = Strip::parse)]
    strip: Vec<Strip>,
}

impl Losses {
    pub fn options<'o>(
        &'o self,
        target: &'o Target,
        selection: &'o Selection,
        adjustments: Adjustments,
    ) -> Options<'o> {
        Options {
            target,
            selection,
            adjustments,
            allow_loss: self.allow_loss,
            makes_aof: false,
            strip: self.strip(),
        }
    }

    pub fn strip(&self) -> Stripping<'_> {
        Stripping(&self.strip)
    }
}

/// The lists of a report.
pub const LISTS: [&str; 3] = ["lost", "stripped", "notes"];

#[derive(Serialize)]
struct LossJson<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<Bytes<'a>>,
    db: Option<Integer>,
    key: Option<Bytes<'a>>,
    offset: u64,
    code: &'static str,
    message: &'a str,
}

#[derive(Serialize)]
struct NoteJson<'a> {
    message: &'a str,
    count: u64,
}

/// What the server must have, beyond what the user has said of it.
fn needs(totals: &Totals, target: &Target) -> impl Iterator<Item = String> {
    let modules = totals.modules.iter().filter(|name| !target.has_module(name)).map(|name| {
        format!(
            "the server needs the module that owns the type {name}. If it has it, pass --set \
             loadmodule={name}; --strip missing-modules removes its data"
        )
    });

    let is_in_doubt = totals.modules.iter().any(|name| !target.has_module(name));
    let files = target.unknown_module_files().filter(move |_| is_in_doubt).map(|file| {
        format!("zinspect does not know what types the module {} owns", label(file.as_bytes(), 200))
    });
    let parted = totals.related.parted().map(|what| format!("left behind: {what}"));

    let databases = totals.high_database.map(|db| {
        format!("the server needs database {db}. Say how many it has with --set databases=N")
    });
    let ignored = totals.storage.and_then(|storage| target.ignores(storage));
    modules
        .chain(files)
        .chain(parted)
        .chain(databases)
        .chain(ignored.map(|fault| fault.problem().to_string()))
        .chain(totals.unchecked_note())
}

/// `file` is its input, if there are several.
pub fn list(listing: &mut Listing, file: Option<&Path>, loss: &Loss) -> std::io::Result<()> {
    let Loss { key, offset, code, what, is_stripped, .. } = loss;
    let row = LossJson {
        file: file.map(json_name),
        db: key.map(|(db, _)| Integer::of(db)),
        key: key.map(|(_, name)| Bytes::of(name)),
        offset: *offset,
        code,
        message: what,
    };

    let text = key.map_or(what.clone(), |(db, name)| format!("{}: {what}", key_in(db, name)));
    let text = file.map_or(text.clone(), |file| format!("{}: {text}", name_of(file)));
    if *is_stripped {
        listing.add("stripped", &row, Tone::Plain, &text)
    } else if loss.cause == LossCause::Fault(Code::DuplicateKey) {
        listing.add_as("lost", "duplicate", &row, Tone::Bad, &text)
    } else {
        listing.add("lost", &row, Tone::Bad, &text)
    }
}

pub fn list_notes(listing: &mut Listing, totals: &Totals, target: &Target) -> std::io::Result<()> {
    for (&what, &count) in &totals.notes {
        let text =
            if count > 1 { format!("{what} ({} times)", grouped(count)) } else { what.into() };
        let row = NoteJson { message: what, count: count.max(1) };
        listing.add_as("notes", "note", &row, Tone::Dim, &text)?;
    }

    needs(totals, target).try_for_each(|text| {
        listing.add_as(
            "notes",
            "note",
            &NoteJson { message: &text, count: 1 },
            Tone::Warning,
            &text,
        )
    })
}

/// The last line of a report on output that has been written.
pub fn written(output: &Path, totals: &Totals, target: &Target) -> String {
    let mut keys = counted(totals.keys, "key");
    if totals.commands > 0 {
        keys += &format!(" and {}", counted(totals.commands, "command"));
    }
    let (name, server) = (name_of(output), target.server);
    let (reencoded, losses) = (grouped(totals.reencoded_keys), counted(totals.losses, "loss"));
    let but = match (totals.is_loaded_by(target), totals.works_on(target)) {
        (false, _) => ". It loads only with the settings above",
        (true, false) => ". It lacks keys that others need",
        (true, true) => "",
    };
    format!("{name}: {keys} for {server}, {reencoded} re-encoded, {losses}{but}")
}

/// The last line of a report on output that would have lost data.
pub fn refused(totals: &Totals, target: &Target) -> String {
    let (server, losses) = (target.server, counted(totals.losses, "loss"));
    let advice = match totals.lost_commands {
        0 => "",
        _ => {
            ". To lose no command, let the old server rewrite its AOF (BGREWRITEAOF), and \
             convert the snapshot that it writes"
        }
    };
    format!("nothing was written: {server} would mean {losses}. --allow-loss goes ahead{advice}")
}
