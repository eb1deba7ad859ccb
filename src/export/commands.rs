//! Sends the commands for each key to the output of its node, and selects its database there.

use std::collections::HashMap;
use std::io::Write;
use std::ops::Range;

use super::aof::postponed::Postponed;
use super::omissions::Omissions;
use super::resp::{Existing, Manner, Options, Resp};
use super::resp_words::{Receiver, TOO_LONG, command, select};
use crate::base::error::{Error, Result};
use crate::base::fingerprint::Hasher;
use crate::base::lines::Lines;
use crate::base::text::{key_in, preview};
use crate::base::value::Value;
use crate::blob::string::Expander;
use crate::keys::{Current, Source, Turn};
use crate::keys::{Stage, Staged};
use crate::module::{CommandWords, Definition, DefinitionKind};
use crate::rdb::opcode::Op;
use crate::rdb::part::Part;
use crate::rdb::primitive::Primitive;
use crate::rdb::read::records::Record;
use crate::rewrite::adjustments::{Expiring, Retiming};
use crate::rewrite::transfer::OLD_PREFIXES;
use crate::server::library::{Libraries, Library};
use crate::server::owners::Owners;
use crate::validate::duplicate_keys::{KeyNames, Life, Repeat};

const ONLY_KEYS: &str = "a selection of keys leaves out search indexes and other data of modules";
const INDEXES_ARE_NEW: &str =
    "FT.CREATE needs RediSearch, and fails where the index already exists";
const LIBRARIES_ARE_KEPT: &str =
    "FUNCTION LOAD fails where the library already exists, and leaves it";

pub struct Output<W> {
    pub out: W,
    /// The database that is selected, if that is known.
    pub db: Option<u64>,
    pub keys: u64,
}

/// The key that the next bytes are the commands for.
struct StagedKey {
    node: usize,
    /// A payload is in none.
    db: Option<u64>,
    life: Life,
    /// Whether the key expires, and whether its fields may.
    expiries: [bool; 2],
    is_postponed: bool,
    /// Its database, offset and name in the input.
    identity: (u64, u64, Range<usize>),
}

pub struct Commands<W> {
    pub outputs: Vec<Output<W>>,
    pub omissions: Omissions,
    pub(super) postponed: Postponed,
    pub(super) has_sent_expiries: bool,
    names: KeyNames,
    libraries: Libraries,
    /// The commands that have been sent for each definition.
    definitions: HashMap<(DefinitionKind, Vec<u8>), Vec<CommandWords>>,
    /// The output that staged bytes go to, unless they are dropped.
    destination: Option<usize>,
    manner: Manner,
    /// With no `SELECT`, the database that all keys must come from.
    only_db: Option<u64>,
}

impl<W: Write + Send> Commands<W> {
    pub fn new(outputs: impl IntoIterator<Item = W>) -> Self {
        let outputs = outputs.into_iter().map(|out| Output { out, db: None, keys: 0 }).collect();
        let (omissions, postponed, names, libraries) = Default::default();
        Self {
            outputs,
            omissions,
            postponed,
            has_sent_expiries: false,
            names,
            libraries,
            definitions: HashMap::new(),
            destination: None,
            manner: Manner::default(),
            only_db: None,
        }
    }

    /// Writes the selected keys of `source`. There is an output for each of `owners`.
    pub fn add(&mut self, source: &mut Source, options: Options, owners: &Owners) -> Result<()> {
        let has_names = source.has_names();
        self.manner = options.manner;
        let worker = || Worker {
            resp: Resp::new(options),
            options,
            owners,
            has_names,
            stage: Stage::default(),
            buffer: Vec::new(),
        };

        source.in_batches(self, worker, |worker, batch, turn| {
            let read = batch.each_record(|record, current| worker.record(record, current, turn));
            let commands = turn.shared()?;
            commands.deliver(&mut worker.stage)?;
            commands.omissions.absorb(std::mem::take(&mut worker.resp.omissions));
            read
        })?;
        self.omissions.lose_parted_keys();
        Ok(())
    }

    fn deliver(&mut self, stage: &mut Stage<StagedKey>) -> Result<()> {
        stage.drain(|staged| match (staged, self.destination) {
            (Staged::Mark(key, names), _) => self.begin_key(key, names),
            (Staged::Bytes(bytes), Some(node)) => Ok(self.outputs[node].out.write_all(bytes)?),
            (Staged::Bytes(_), None) => Ok(()),
        })
    }

    /// Sends a function library to every node, if the server can load it.
    fn add_library(&mut self, code: &[u8], offset: u64, receiver: Receiver) -> Result<()> {
        let library = Library::read(code, offset);
        if library.as_ref().is_ok_and(|library| self.libraries.has_same(library)) {
            return Ok(());
        }

        let what = match library {
            Ok(library)
                if !receiver.loads(&library) || !receiver.takes_word(Value::Bytes(code)) =>
            {
                Some(format!("the function library {}", preview(&library.name, 60)))
            }
            library => {
                let fault = library.and_then(|library| self.libraries.add(&library)).err();
                fault.map(|fault| format!("a record whose {}", fault.problem()))
            }
        };
        if let Some(what) = what {
            self.omissions.lose(offset, what);
            return Ok(());
        }

        let mut load = Vec::new();
        match self.manner.existing {
            Existing::Replace => command(&mut load, &[b"FUNCTION", b"LOAD", b"REPLACE", code], 0),
            Existing::Keep => {
                self.omissions.notes.insert(LIBRARIES_ARE_KEPT);
                command(&mut load, &[b"FUNCTION", b"LOAD", code], 0)
            }
        }
        Ok(self.outputs.iter_mut().try_for_each(|output| output.out.write_all(&load))?)
    }

    /// Sends a search index or a dictionary to every node. They exist only in database 0.
    fn add_definition(
        &mut self,
        definition: Definition,
        offset: u64,
        receiver: Receiver,
    ) -> Result<()> {
        let identity = (definition.kind, definition.name.clone());
        let mut words = definition.commands.iter().flatten();
        let why = match (&definition.unknown, self.definitions.get(&identity)) {
            (Some(why), _) => why.clone(),
            (_, Some(earlier)) if *earlier == definition.commands => return Ok(()),
            (_, Some(_)) => "an earlier input defines it otherwise".into(),
            _ if !receiver.takes_search_commands() => "the server does not have RediSearch".into(),
            _ if definition.needs.is_some_and(|name| receiver.lacks_module(name)) => {
                "the module for its keys is not loaded".into()
            }
            _ if !words.all(|word| receiver.takes_word(Value::Bytes(word))) => {
                format!("it has a word {TOO_LONG}")
            }
            _ => {
                let mut bytes = if self.manner.omits_select { Vec::new() } else { select(0) };
                for words in &definition.commands {
                    command(&mut bytes, &Vec::from_iter(words.iter().map(Vec::as_slice)), 0);
                }
                for output in &mut self.outputs {
                    output.db = Some(0);
                    output.out.write_all(&bytes)?;
                }
                self.definitions.insert(identity, definition.commands);
                self.omissions.notes.insert(INDEXES_ARE_NEW);
                return Ok(());
            }
        };
        self.omissions.lose(offset, format!("the {}: {why}", definition.title()));
        Ok(())
    }

    fn begin_key(&mut self, key: StagedKey, names: &[u8]) -> Result<()> {
        let StagedKey {
            node,
            db,
            life,
            expiries,
            is_postponed,
            identity: (input_db, offset, name),
        } = key;
        let name = &names[name];

        let hash = Hasher::default().bytes(db.unwrap_or(0), name);
        match self.names.add(hash, life) {
            Some(Repeat::Clash) => {
                let key = key_in(input_db, name);
                let what = match self.manner.existing {
                    Existing::Replace => {
                        format!("an earlier key of the same name, which {key} replaces")
                    }
                    Existing::Keep => format!("{key}, since an earlier key has the same name"),
                };
                self.omissions.lose(offset, what);
            }
            // Its commands would delete the live key.
            Some(Repeat::Harmless) if life == Life::Expired => {
                self.destination = None;
                return Ok(());
            }
            Some(Repeat::Harmless) | None => {}
        }

        for (what, _) in
            [Expiring::Key, Expiring::Field].into_iter().zip(expiries).filter(|(_, has)| *has)
        {
            self.has_sent_expiries = true;
            if is_postponed {
                self.postponed.add(db.unwrap_or(0), name, what)?;
            }
        }

        let output = &mut self.outputs[node];
        match db {
            Some(db) if self.manner.omits_select => {
                let first = *self.only_db.get_or_insert(db);
                if first != db {
                    return Err(Error::refused(format!(
                        "with no SELECT, the keys of databases {first} and {db} would be mixed. \
                         --db chooses one, and --into-db joins them"
                    )));
                }
            }
            Some(db) if output.db.replace(db) != Some(db) => output.out.write_all(&select(db))?,
            _ => {}
        }
        output.keys += 1;
        self.destination = Some(node);
        Ok(())
    }
}

struct Worker<'w> {
    resp: Resp<'w>,
    options: Options<'w>,
    owners: &'w Owners,
    has_names: bool,
    stage: Stage<StagedKey>,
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
        match record {
            Record::Key => {
                if current.is_selected() {
                    self.key(current, turn)?;
                } else if !current.selection().excludes(current.start()) {
                    self.resp.omissions.related.add_graph_key(current.key(), || None);
                }
                self.resp.has_metadata = false;
                Ok(())
            }
            Record::Op(_) if current.selection().excludes(current.start()) => Ok(()),
            Record::Op(opcode) if opcode.op == Op::Function && self.options.has_functions => {
                self.library(current, turn)
            }
            Record::Op(opcode) if opcode.op == Op::ModuleAux => self.definitions(current, turn),
            Record::Op(opcode) => {
                self.resp.opcode(current, opcode);
                Ok(())
            }
            Record::Header | Record::End | Record::Tail => Ok(()),
        }
    }

    fn definitions<W: Write + Send>(
        &mut self,
        current: &mut Current,
        turn: &mut Turn<Commands<W>>,
    ) -> Result<()> {
        let start = current.start();
        for definition in current.read_module_aux()? {
            let commands = turn.shared()?;
            if self.options.has_functions {
                commands
                    .omissions
                    .notes
                    .extend(self.options.adjustments.renames.then_some(OLD_PREFIXES));
                commands.deliver(&mut self.stage)?;
                commands.add_definition(definition, start, self.resp.receiver)?;
            } else {
                commands.omissions.notes.insert(ONLY_KEYS);
            }
        }
        Ok(())
    }

    fn library<W: Write + Send>(
        &mut self,
        current: &mut Current,
        turn: &mut Turn<Commands<W>>,
    ) -> Result<()> {
        let commands = turn.shared()?;
        commands.deliver(&mut self.stage)?;

        let start = current.start();
        let mut expander = Expander::new(current.context().limits.string);
        current.each_part(|part, span| {
            let Part::Field(_, Primitive::Str(code)) = part else { return Ok(()) };
            let code = expander.bytes(code, span.offset)?;
            commands.add_library(code, start, self.resp.receiver)
        })
    }

    fn key<W: Write + Send>(
        &mut self,
        current: &mut Current,
        turn: &mut Turn<Commands<W>>,
    ) -> Result<()> {
        // A key that needs no commands leaves no mark.
        let mut mark = Some(self.staged_key(current)?);
        let mut stage = |bytes: &[u8]| {
            if let Some(mark) = mark.take_if(|_| !bytes.is_empty()) {
                self.stage.mark(mark);
            }
            self.stage.append(bytes, &mut |stage| turn.shared()?.deliver(stage))
        };
        Lines::run(&mut self.buffer, &mut stage, |out| {
            self.resp
                .key(current, self.has_names, self.owners, out)
                .inspect_err(|_| out.abandon_line())
        })
    }

    fn staged_key(&mut self, current: &Current) -> Result<StagedKey> {
        let (key, context) = (current.key(), current.context());
        let adjustments = self.options.adjustments;
        let retiming = self.options.retiming(current);
        let expires_at_ms = retiming.apply(key.expires_at_ms())?;
        let fields_expire =
            key.value_type.shape.has_element_expiries() && self.resp.receiver.has_field_expiries;
        Ok(StagedKey {
            node: self.owners.node_for(key)?,
            db: adjustments.into_db.or((!context.is_payload()).then_some(key.db)),
            life: Life::of(expires_at_ms, context, adjustments.now_ms),
            expiries: [expires_at_ms.is_some(), fields_expire],
            is_postponed: retiming == Retiming::Postpone,
            identity: (key.db, key.offset, self.stage.keep_name(&key.name)),
        })
    }
}
