//! Writes what the threads have staged, in file order.

use std::io::Write;

use super::mark::{Mark, StagedKey, StagedLoss};
use super::totals::Totals;
use crate::base::error::Result;
use crate::base::fault::Code;
use crate::keys::sink::{Sink, SizeHints};
use crate::keys::{Stage, Staged};
use crate::rdb::write::file::Checksum;
use crate::rewrite::loss::{Loss, LossCause};
use crate::server::library::Libraries;
use crate::validate::duplicate_keys::{KeyNames, Life, Repeat};

/// Where staged bytes go.
#[derive(Clone, Copy)]
enum Destination {
    Sink(usize),
    All,
    Nowhere,
}

pub struct Delivery<'d, W> {
    pub sinks: &'d mut [Sink<W>],
    pub report: &'d mut (dyn FnMut(Loss) -> Result<()> + Send),
    pub totals: Totals,
    /// The keys that each sink has been given.
    pub counts: Vec<SizeHints>,
    /// Whether a key, a function or a module's data has been written.
    pub has_content: bool,
    destination: Destination,
    names: KeyNames,
    libraries: Libraries,
}

impl<'d, W: Write> Delivery<'d, W> {
    pub fn new(
        sinks: &'d mut [Sink<W>],
        report: &'d mut (dyn FnMut(Loss) -> Result<()> + Send),
    ) -> Self {
        Self {
            counts: vec![SizeHints::new(); sinks.len()],
            sinks,
            report,
            totals: Totals::default(),
            has_content: false,
            destination: Destination::Nowhere,
            names: KeyNames::default(),
            libraries: Libraries::default(),
        }
    }

    pub(super) fn deliver(&mut self, stage: &mut Stage<Mark>) -> Result<()> {
        let hash = |mark: &Mark| match mark {
            Mark::Key(StagedKey { identity: Some((hash, ..)), .. }) => Some(*hash),
            _ => None,
        };
        self.names.warm(&Vec::from_iter(stage.marks().filter_map(hash)));

        stage.drain(|staged| match staged {
            Staged::Mark(mark, names) => {
                self.destination = self.follow(mark, names)?;
                Ok(())
            }
            Staged::Bytes(bytes) => Ok(match self.destination {
                Destination::Sink(index) => self.sinks[index].write_all(bytes),
                Destination::All => {
                    self.sinks.iter_mut().try_for_each(|sink| sink.write_all(bytes))
                }
                Destination::Nowhere => Ok(()),
            }?),
        })
    }

    #[inline]
    fn follow(&mut self, mark: Mark, names: &[u8]) -> Result<Destination> {
        match mark {
            Mark::Key(key) => return self.key(key, names),
            Mark::Record => self.has_content = true,
            Mark::Select(db) => self.sinks.iter_mut().for_each(|sink| sink.note_selected(db)),
            Mark::End => self.sinks.iter_mut().try_for_each(|sink| sink.end(Checksum::Computed))?,
            Mark::Library(library, _) if self.libraries.has_same(&library) => {
                self.totals.note("an exact repeat of a function library is dropped");
                return Ok(Destination::Nowhere);
            }
            Mark::Library(library, offset) => match self.libraries.add(&library) {
                Ok(()) => self.has_content = true,
                Err(fault) => {
                    let what = format!("a record whose {}", fault.problem());
                    return self.lose(Loss::new(None, offset, LossCause::Function, what));
                }
            },
            Mark::Loss(loss) => {
                let StagedLoss { key, offset, cause, what, is_stripped } = *loss;
                let key = key.map(|(db, name)| (db, &names[name]));
                return self.lose(Loss { is_stripped, ..Loss::new(key, offset, cause, what) });
            }
        }
        Ok(Destination::All)
    }

    fn lose(&mut self, loss: Loss) -> Result<Destination> {
        self.totals.losses += u64::from(!loss.is_stripped);
        (self.report)(loss).map(|()| Destination::Nowhere)
    }

    #[inline]
    fn key(&mut self, key: StagedKey, names: &[u8]) -> Result<Destination> {
        if let Some((hash, db, name)) = key.identity
            && let Some(repeat) = self.names.add(hash, key.life)
        {
            if repeat == Repeat::Clash {
                let what = "the whole key: an earlier one has the same name".into();
                let cause = LossCause::Fault(Code::DuplicateKey);
                return self.lose(Loss::new(Some((db, &names[name])), key.offset, cause, what));
            }
            self.totals.note("a name comes twice, which does no harm because one key has expired");
            if key.life == Life::Expired {
                return Ok(Destination::Nowhere);
            }
        }

        self.has_content = true;
        self.totals.keys += 1;
        self.totals.reencoded_keys += u64::from(key.is_reencoded);
        self.counts[key.sink].entry(key.db).or_default().add(key.expires);
        self.sinks[key.sink].enter(key.db);
        Ok(Destination::Sink(key.sink))
    }
}
