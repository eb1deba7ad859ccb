//! Sends the commands for each key to the output of its node, and selects its database there.

use std::io::Write;
use std::ops::Range;

use super::omissions::Omissions;
use super::resp::{Options, Resp};
use super::resp_words::select;
use crate::base::error::Result;
use crate::base::fingerprint::{Fingerprints, Hasher};
use crate::base::lines::Lines;
use crate::base::text::key_in;
use crate::keys::parallel::stage::{Stage, Staged};
use crate::keys::{Current, Source, Turn};
use crate::rdb::read::records::Record;
use crate::server::owners::Owners;

pub struct Output<W> {
    pub out: W,
    /// The database that is selected, if that is known.
    pub db: Option<u64>,
    pub keys: u64,
}

/// What the next bytes are the commands for.
enum Mark {
    Key(StagedKey),
    EveryNode,
}

struct StagedKey {
    node: usize,
    /// A payload is in none.
    db: Option<u64>,
    /// If duplicates are sought: its database, offset and name in the input.
    identity: Option<(u64, u64, Range<usize>)>,
}

pub struct Commands<W> {
    pub outputs: Vec<Output<W>>,
    pub omissions: Omissions,
    /// The names so far, if one may come twice.
    names: Option<Fingerprints>,
    /// The outputs that staged bytes go to.
    destination: Range<usize>,
}

impl<W: Write + Send> Commands<W> {
    pub fn new(outputs: impl IntoIterator<Item = W>) -> Self {
        let outputs = outputs.into_iter().map(|out| Output { out, db: None, keys: 0 }).collect();
        Self { outputs, omissions: Omissions::default(), names: None, destination: 0..0 }
    }

    /// Makes it count a key that a later one replaces as lost.
    pub fn seek_duplicates(&mut self) {
        self.names = Some(Fingerprints::default());
    }

    /// Writes the selected keys of `source`. There is an output for each of `owners`.
    pub fn add(&mut self, source: &mut Source, options: Options, owners: &Owners) -> Result<()> {
        let has_names = source.has_names();
        let seeks_duplicates = self.names.is_some();
        let worker = || Worker {
            resp: Resp::new(options),
            options,
            owners,
            has_names,
            seeks_duplicates,
            stage: Stage::default(),
            buffer: Vec::new(),
        };

        source.in_batches(self, worker, |worker, batch, turn| {
            let read = batch.each_record(|record, current| worker.record(record, current, turn));
            let commands = turn.shared()?;
            commands.deliver(&mut worker.stage)?;
            commands.omissions.absorb(std::mem::take(&mut worker.resp.omissions))?;
            read
        })
    }

    fn deliver(&mut self, stage: &mut Stage<Mark>) -> Result<()> {
        stage.drain(|staged| {
            match staged {
                Staged::Mark(Mark::Key(key), names) => self.begin_key(key, names)?,
                Staged::Mark(Mark::EveryNode, _) => self.destination = 0..self.outputs.len(),
                Staged::Bytes(bytes) => {
                    for output in &mut self.outputs[self.destination.clone()] {
                        output.out.write_all(bytes)?;
                    }
                }
            }
            Ok(())
        })
    }

    fn begin_key(
        &mut self,
        StagedKey { node, db, identity }: StagedKey,
        names: &[u8],
    ) -> Result<()> {
        if let (Some(seen), Some((input_db, offset, name))) = (&mut self.names, identity)
            && !seen.insert(Hasher::default().bytes(db.unwrap_or(0), &names[name.clone()]))
        {
            let key = key_in(input_db, &names[name]);
            self.omissions
                .lose(offset, format!("an earlier key of the same name, which {key} replaces"));
        }

        let output = &mut self.outputs[node];
        if let Some(db) = db.filter(|&db| output.db.replace(db) != Some(db)) {
            output.out.write_all(&select(db))?;
        }
        output.keys += 1;
        self.destination = node..node + 1;
        Ok(())
    }
}

struct Worker<'w> {
    resp: Resp<'w>,
    options: Options<'w>,
    owners: &'w Owners,
    has_names: bool,
    seeks_duplicates: bool,
    stage: Stage<Mark>,
    /// The commands of one record, on their way to the stage.
    buffer: Vec<u8>,
}

impl Worker<'_> {
    fn record<W: Write + Send>(
        &mut self,
        record: Record,
        current: &mut Current,
        turn: &mut Turn<Commands<W>>,
    ) -> Result<()> {
        let mut mark = Some(match record {
            Record::Key if current.is_selected() => Mark::Key(self.staged_key(current)?),
            Record::Op(_) => Mark::EveryNode,
            _ => return Ok(()),
        });

        // A record that needs no commands leaves no mark.
        let mut stage = |bytes: &[u8]| {
            if let Some(mark) = mark.take_if(|_| !bytes.is_empty()) {
                self.stage.mark(mark);
            }
            self.stage.append(bytes, &mut |stage| turn.shared()?.deliver(stage))
        };
        Lines::run(&mut self.buffer, &mut stage, |out| {
            let written = match record {
                Record::Op(opcode) => self.resp.opcode(current, opcode, out),
                _ => self.resp.key(current, self.has_names, out),
            };
            written.inspect_err(|_| out.abandon_line())
        })
    }

    fn staged_key(&mut self, current: &Current) -> Result<StagedKey> {
        let key = current.key();
        let input_db = (!current.context().is_payload()).then_some(key.db);
        Ok(StagedKey {
            node: self.owners.node_for(key)?,
            db: self.options.adjustments.into_db.or(input_db),
            identity: self
                .seeks_duplicates
                .then(|| (key.db, key.offset, self.stage.keep_name(&key.name))),
        })
    }
}
