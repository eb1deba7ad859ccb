//! Finds the one key that a command is about.

use std::ops::Range;

use super::glob::Glob;
use super::selection::Selection;
use super::source::{LeftOut, Source};
use crate::base::error::{Error, Result};
use crate::base::text::{key_in, preview};
use crate::input::seekable::Seekable;
use crate::input::{Data, Input, Kind};
use crate::rdb::Key;
use crate::rdb::context::Context;
use crate::rdb::read::records::Record;
use crate::rdb::write::file::Checksum;
use crate::server::signature::Signature;

/// A key's name. If no key has it, it is a pattern that must match just one.
#[derive(Clone, Copy)]
pub struct Wanted<'a> {
    pub name: &'a [u8],
    pub pattern: &'a Glob,
    pub db: Option<u64>,
}

pub struct Found {
    kind: Kind,
    pub seekable: Seekable,
    /// As it is at the key.
    pub context: Context,
    offset: u64,
    /// The end marker or version, and the checksum.
    pub trailer: Range<u64>,
    pub checksum: Checksum,
    pub signature: Signature,
    pub left_out: LeftOut,
}

impl Found {
    /// A source whose next key is the one that was found.
    pub fn source(&self) -> Result<Source<'static>> {
        match self.kind {
            Kind::Rdb => Ok(Source::resume(&self.seekable, self.offset, self.context.clone())),
            kind => Source::new(Input::of(kind, self.seekable.clone(), self.context.limits)),
        }
    }
}

/// Reads all of the input, so that a wrong checksum is noticed. Anything but a file has only one
/// value.
pub fn find(input: Input, wanted: Option<Wanted>) -> Result<Found> {
    let kind = input.kind;
    if kind == Kind::Rdb && wanted.is_none() {
        return Err(Error::invalid("this is an RDB file, so name the key"));
    }
    let (seekable, input) = input.into_rereadable()?;
    let wanted = wanted.filter(|_| kind == Kind::Rdb);

    let mut exact = Vec::<(Key, Context)>::new();
    let mut matching = Vec::new();
    let mut trailer = 0..0;
    let mut checksum = Checksum::Computed;
    let mut signature = Signature::default();
    let mut source = Source::new(input)?.stopping_at_commands();
    source.rest().each_record(|record, current| {
        let key = current.key();
        let list = match (record, wanted) {
            (Record::End, _) => {
                trailer = current.start()..current.offset();
                if current.trailer().checksum == Some(0) {
                    checksum = Checksum::Zero;
                }
                return Ok(());
            }
            (Record::Op(_), _) => return current.skip().map(|()| signature.read(current.aux())),
            (Record::Key, Some(wanted)) if wanted.db.is_some_and(|db| db != key.db) => {
                return Ok(());
            }
            (Record::Key, None) => &mut exact,
            (Record::Key, Some(wanted)) if wanted.name == key.name => &mut exact,
            (Record::Key, Some(wanted)) if wanted.pattern.matches(&key.name) => &mut matching,
            _ => return Ok(()),
        };

        // Two are enough to show that the choice is ambiguous.
        if list.len() < 2 {
            list.push((key.clone(), current.context().clone()));
        }
        Ok(())
    })?;

    match (&if exact.is_empty() { matching } else { exact }[..], wanted) {
        ([(key, context)], _) => Ok(Found {
            kind,
            seekable,
            context: context.clone(),
            offset: key.offset(),
            trailer,
            checksum,
            signature,
            left_out: source.left_out()?,
        }),
        ([(first, _), (second, _), ..], _) => {
            let remedy = if first.name == second.name { "choose with --db" } else { "name one" };
            Err(Error::invalid(format!(
                "both {} and {} match: {remedy}",
                key_in(first.db, &first.name),
                key_in(second.db, &second.name)
            )))
        }
        ([], Some(wanted)) => {
            let left_out = source.left_out()?;
            let place = if left_out.commands.is_some() {
                " in the snapshot that starts this AOF"
            } else {
                ""
            };
            let missing = format!("there is no key {}{place}", preview(wanted.name, 120));
            Err(left_out.elsewhere.map_or(Error::refused(missing), Error::from))
        }
        ([], None) => Err(Error::refused("the payload holds no value")),
    }
}

/// Searches a file for the selected keys on all threads, so that a view need read only those. If
/// they are many, or the file is damaged, it is left to the view to read it all.
pub fn locate(input: &Input, selection: Selection, threads: usize) -> Selection {
    const MOST: usize = 1000;
    let (Kind::Rdb, Data::Seekable(file), false) =
        (input.kind, &input.data, selection.is_everything())
    else {
        return selection;
    };

    let mut places = Vec::new();
    let searched =
        Source::new(Input::of(Kind::Rdb, file.clone(), input.limits)).and_then(|source| {
            let mut source =
                source.selecting(&selection).stopping_at_commands().on_threads(threads);
            source.in_batches(
                &mut places,
                || (),
                |(), batch, turn| {
                    batch.each_key(|current| {
                        current.skip()?;
                        let places = turn.shared()?;
                        if places.len() > MOST {
                            current.stop();
                        } else {
                            let range = current.key().offset()..current.offset();
                            places.push((range, current.context().clone()));
                        }
                        Ok(())
                    })
                },
            )
        });
    let is_complete = searched.is_ok() && places.len() <= MOST;
    Selection { located: is_complete.then(|| places.into()), ..selection }
}
