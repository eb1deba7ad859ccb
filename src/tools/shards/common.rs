//! The records that every node of a cluster has: function libraries, and the data of modules that
//! belongs to no key. Of those that are equal, one is kept.

use std::collections::HashMap;

use super::job::Job;
use crate::base::error::Result;
use crate::base::fingerprint::Hasher;
use crate::base::text::preview;
use crate::blob::string::Expander;
use crate::keys::Current;
use crate::rdb::part::Part;
use crate::rdb::primitive::{ModuleId, Primitive};
use crate::rewrite::loss::{Loss, LossCause};
use crate::server::library::{Libraries, Library};

/// A module's first number says when its data is loaded. This one means after the keys.
const AFTER_KEYS: u64 = 2;

/// An input's index, and an offset in it.
pub type Place = (usize, u64);

/// A record that is left out, because another input has other content under its name.
pub struct Clash {
    pub shard: usize,
    pub loss: Loss<'static>,
    /// The type of a module's data. If that is stripped, nothing is lost by the clash.
    pub module: Option<String>,
}

#[derive(Default)]
pub struct CommonRecords {
    /// For each library's name, the input whose library is kept.
    libraries: HashMap<Vec<u8>, usize>,
    /// For each module's name and time: the hash of its data, and where the one that is kept is.
    modules: HashMap<(String, u64), (u128, Place)>,
    names: Libraries,
    pub excluded: Vec<Place>,
    pub clashes: Vec<Clash>,
}

impl CommonRecords {
    pub fn add_library(&mut self, job: &Job, shard: usize, current: &mut Current) -> Result<()> {
        let place = (shard, current.start());
        let mut expander = Expander::new(current.context().limits.string);

        current.each_part(|part, span| {
            let Part::Field(_, Primitive::Str(code)) = part else { return Ok(()) };
            let code = expander.bytes(code, span.offset)?;
            // One that no server loads is reported as it is written.
            let Ok(library) = Library::read(code, span.offset) else { return Ok(()) };

            let name = preview(&library.name, 60);
            let why = match self.libraries.get(&library.name) {
                _ if self.names.has_same(&library) => None,
                _ if job.strip.takes_functions() => return Ok(()),
                Some(&other) => Some(format!("{} has it with other code", job.shards[other].name)),
                None => match self.names.add(&library) {
                    Ok(()) => {
                        self.libraries.insert(library.name, shard);
                        return Ok(());
                    }
                    Err(fault) => Some(format!("its {}", fault.problem())),
                },
            };
            self.exclude_library(
                place,
                why.map(|why| format!("the function library {name}: {why}")),
            );
            Ok(())
        })
    }

    pub fn add_module_data(
        &mut self,
        job: &Job,
        shard: usize,
        current: &mut Current,
    ) -> Result<()> {
        let place = (shard, current.start());
        let (mut name, mut when, mut hash) = (String::new(), None, 0);
        current.each_part(|part, span| {
            match part {
                Part::Module(id) => name = ModuleId(id.value).name(),
                Part::Item { value, .. } => _ = when.get_or_insert(value.as_number().unwrap_or(0)),
                _ => {}
            }
            hash = Hasher::default().bytes(hash as u64, span.bytes);
            Ok(())
        })?;

        let when = when.unwrap_or(0);
        let (first, kept) = self.modules.entry((name.clone(), when)).or_insert((hash, place));
        if *kept == place {
            return Ok(());
        }
        if *first != hash {
            let other = &job.shards[kept.0].name;
            let what = format!("the aux data of the module type {name}: {other} has other data");
            let loss = Loss::new(None, place.1, LossCause::Module, what);
            self.excluded.push(place);
            self.clashes.push(Clash { shard, loss, module: Some(name) });
        } else if when == AFTER_KEYS {
            self.excluded.push(std::mem::replace(kept, place));
        } else {
            self.excluded.push(place);
        }
        Ok(())
    }

    fn exclude_library(&mut self, (shard, offset): Place, clash: Option<String>) {
        self.excluded.push((shard, offset));
        let loss = clash.map(|what| Loss::new(None, offset, LossCause::Function, what));
        self.clashes.extend(loss.map(|loss| Clash { shard, loss, module: None }));
    }
}
