//! Gives the hash templates of several files one series of IDs.

use std::io::Read;

use foldhash::HashMap;

use super::common::write_like;
use crate::base::error::Result;
use crate::base::spool::Spool;
use crate::blob::Value;
use crate::blob::length::{Len, len};
use crate::blob::listpack::{self, BacklenRule};
use crate::blob::string::{Expander, string};
use crate::rdb::grammar::Shape;
use crate::rdb::template_map::{Names, TemplateMap};
use crate::rdb::types::ValueType;

/// The templates of all files. Those with the same names are one.
#[derive(Default)]
pub struct Templates {
    /// An ID is an index into this.
    pub all: Vec<Names>,
    ids: HashMap<Names, u64>,
}

impl Templates {
    /// Takes in the templates of one more file.
    pub fn add(&mut self, templates: &TemplateMap) -> Renumbering {
        let mut in_order = Vec::from_iter(templates.iter());
        in_order.sort_unstable_by_key(|&&(id, _)| id);

        let renumber = |&(old, ref names): &(u64, Names)| {
            let new = self.ids.entry(names.clone()).or_insert_with(|| {
                self.all.push(names.clone());
                self.all.len() as u64 - 1
            });
            (old, *new)
        };
        Renumbering(in_order.into_iter().map(renumber).filter(|(old, new)| old != new).collect())
    }
}

/// The IDs that change in one file.
#[derive(Default)]
pub struct Renumbering(HashMap<u64, u64>);

impl Renumbering {
    /// Gives a valid value the new ID of its template, if it has one.
    #[inline]
    pub fn apply(&self, value_type: &ValueType, body: &mut Spool) -> Result<()> {
        match value_type.shape {
            _ if self.0.is_empty() => Ok(()),
            Shape::Template { inline: false, packed: true } => self.in_listpack(body),
            Shape::Template { inline: false, packed: false } => self.in_front(body),
            _ => Ok(()),
        }
    }

    fn in_front(&self, body: &mut Spool) -> Result<()> {
        let mut old = std::mem::take(body);
        let mut reader = old.reader()?;
        let mut start = Vec::new();
        reader.by_ref().take(9).read_to_end(&mut start)?;

        let mut values = &start[..];
        if let Ok((rest, id)) = len(values, "template ID") {
            Len::new(self.0.get(&id.value).copied().unwrap_or(id.value)).write(&mut body.buffer);
            values = rest;
        }
        Ok(std::io::copy(&mut values.chain(reader), body).map(drop)?)
    }

    fn in_listpack(&self, body: &mut Spool) -> Result<()> {
        let mut old = Vec::new();
        std::mem::take(body).reader()?.read_to_end(&mut old)?;
        let Ok((_, stored)) = string(&old, "value") else { return Ok(body.append(&old)?) };

        let mut blob = Vec::new();
        let mut writer = listpack::Writer::new(&mut blob);
        let mut push = |entry: listpack::Stored| -> Result<()> {
            let id = entry.value.as_int().filter(|_| entry.index == 0);
            let (value, encoding) = match id.and_then(|id| self.0.get(&(id as u64))) {
                Some(&new) => (Value::Int(new as i64), None),
                None => (entry.value, Some(entry.encoding)),
            };
            // A value with a disputed backlen has lost its template on the way here.
            writer.push(value, encoding, |_| BacklenRule::default());
            Ok(())
        };
        listpack::walk(Expander::new(stored.len()).bytes(stored, 0)?, &mut push)?;
        writer.finish(false)?;
        write_like(body, &blob, stored.origin(0))
    }
}
