//! Finds the one key that a command is about.

use std::ops::Range;

use super::selection::Glob;
use crate::base::error::{Error, Result};
use crate::base::text::{key_in, preview};
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::rdb::Key;
use crate::rdb::context::Context;
use crate::rdb::read::records::{Record, Records};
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
    pub is_checksummed: bool,
    pub signature: Signature,
}

impl Found {
    /// Records that have just announced the key.
    pub fn records(&self) -> Result<Records<'static>> {
        let mut records = match self.kind {
            Kind::Rdb => Records::resume(self.seekable.window(self.offset), self.context.clone()),
            kind => Input::of(kind, self.seekable.clone(), self.context.limits).into_records()?,
        };
        records.next_key().map(|_| records)
    }
}

/// Reads all of the input, so that a wrong checksum is noticed. Anything but a file has only one value.
pub fn find(input: Input, wanted: Option<Wanted>) -> Result<Found> {
    let kind = input.kind;
    if kind == Kind::Rdb && wanted.is_none() {
        return Err(Error::invalid("this is an RDB file, so name the key"));
    }
    let (seekable, input) = input.into_rereadable()?;
    let (mut records, wanted) = (input.into_records()?, wanted.filter(|_| kind == Kind::Rdb));
    let (mut exact, mut matching) = (Vec::<(Key, Context)>::new(), Vec::new());
    let (mut trailer, mut is_checksummed, mut signature) = (0..0, true, Signature::default());
    while let Some(record) = records.next()? {
        let key = &records.key;
        let list = match (record, wanted) {
            (Record::End, _) => {
                (trailer, is_checksummed) =
                    (records.start..records.offset(), records.trailer.checksum != Some(0));
                continue;
            }
            (Record::Op(_), _) => {
                records.skip()?;
                signature.read(&records.aux);
                continue;
            }
            (Record::Key, Some(wanted)) if wanted.db.is_some_and(|db| db != key.db) => continue,
            (Record::Key, None) => &mut exact,
            (Record::Key, Some(wanted)) if wanted.name == key.name => &mut exact,
            (Record::Key, Some(wanted)) if wanted.pattern.matches(&key.name) => &mut matching,
            _ => continue,
        };
        if list.len() < 2 {
            list.push((key.clone(), records.context.clone()));
        }
    }
    match (&if exact.is_empty() { matching } else { exact }[..], wanted) {
        ([(key, context)], _) => Ok(Found {
            kind,
            seekable,
            context: context.clone(),
            offset: key.offset(),
            trailer,
            is_checksummed,
            signature,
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
            Err(Error::unreadable(format!("there is no key {}", preview(wanted.name, 120))))
        }
        ([], None) => Err(Error::unreadable("the payload holds no value")),
    }
}
