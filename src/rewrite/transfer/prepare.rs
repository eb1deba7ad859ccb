//! Decides what becomes of each key, and stages those that are kept.

use std::collections::BTreeSet;

use super::mark::{Deliver, Mark, StagedKey, StagedLoss};
use super::totals::{Options, Role, Totals};
use crate::base::clock;
use crate::base::error::Result;
use crate::base::fault::Code;
use crate::base::fingerprint::Hasher;
use crate::base::limits::Limits;
use crate::base::spool::Spool;
use crate::keys::Stage;
use crate::keys::current::Current;
use crate::keys::sink::FIRST_LEN64_VERSION;
use crate::module::{AuxReader, Definition, DefinitionKind};
use crate::rdb::opcode::Op;
use crate::rdb::part::Part;
use crate::rdb::primitive::{MetadataClass, ModuleId};
use crate::rdb::types::Type;
use crate::rewrite::adjustments::Retiming;
use crate::rewrite::common::{Head, copy};
use crate::rewrite::key::KeyRewriter;
use crate::rewrite::loss::LossCause;
use crate::rewrite::relations;
use crate::validate::duplicate_keys::Life;

/// What a loss is reported on: the current key, or a record that is no key.
#[derive(Clone, Copy, PartialEq)]
pub enum LostItem {
    Key,
    Record,
}

/// What a record that is no key has to do with modules.
pub struct Held {
    /// The types that it names.
    pub modules: BTreeSet<String>,
    pub definitions: Vec<Definition>,
}

impl Held {
    /// For a module's aux record.
    pub fn describe(&self) -> String {
        const MOST_NAMED: usize = 10;
        let name = self.modules.first().map_or("", String::as_str);
        let known =
            self.definitions.iter().filter(|definition| definition.kind != DefinitionKind::Unread);
        let mut titles = Vec::from_iter(known.take(MOST_NAMED).map(Definition::title));
        titles.extend((self.definitions.len() > MOST_NAMED).then(|| "…".into()));
        let colon = if titles.is_empty() { "" } else { ": " };
        format!("the aux data of the module type {name}{colon}{}", titles.join(", "))
    }
}

/// The work of one thread.
pub struct Preparer<'p> {
    pub options: Options<'p>,
    pub role: Role<'p>,
    pub stage: Stage<Mark>,
    /// The notes and needs of the batch so far.
    pub totals: Totals,
    pub rewriter: KeyRewriter<'p>,
    /// The opcodes in front of the next key, which may yet be left out.
    pub prefix: Spool,
    /// Set if the next key loses the metadata in front of it: whether the user asked for all that.
    pub drops_metadata: Option<bool>,
    /// The content of the record that is being decided on, if that is not a value to rewrite.
    pub content: Spool,
    /// The member that KeyDB's next aux field gives an expiry.
    pub expiring_member: Vec<u8>,
    hasher: Hasher,
    now_ms: i64,
}

impl<'p> Preparer<'p> {
    pub fn new(options: Options<'p>, role: Role<'p>, limits: Limits) -> Self {
        Self {
            options,
            role,
            stage: Stage::default(),
            totals: Totals::default(),
            rewriter: KeyRewriter::new(options.target, limits),
            prefix: Spool::default(),
            drops_metadata: None,
            content: Spool::default(),
            expiring_member: Vec::new(),
            hasher: Hasher::default(),
            now_ms: clock::now_ms(),
        }
    }

    #[cold]
    pub fn lose(
        &mut self,
        current: &Current,
        item: LostItem,
        cause: LossCause,
        what: String,
        is_stripped: bool,
    ) {
        let key = current.key();
        let offset = if item == LostItem::Key { key.offset() } else { current.start() };
        let key = (item == LostItem::Key && !current.context().is_payload())
            .then(|| (key.db, self.stage.keep_name(&key.name)));
        self.stage.mark(Mark::Loss(Box::new(StagedLoss { key, offset, cause, what, is_stripped })));
    }

    /// Copies the announced record into `content`.
    pub fn hold(&mut self, current: &mut Current, op: Op) -> Result<Held> {
        let mut modules = BTreeSet::new();
        let limit = current.context().limits.string;
        let mut aux = (op == Op::ModuleAux).then(|| AuxReader::new(limit));
        self.content.clear();

        current.each_part(|part, span| {
            match part {
                Part::Module(id) => _ = modules.insert(ModuleId(id.value).name()),
                Part::Class(class) => _ = modules.insert(MetadataClass(class).name()),
                _ => {}
            }
            // A string that cannot be expanded is found when the record is checked.
            aux.take_if(|aux| aux.part(part, span).is_err());
            copy(part, span, self.options.target.server, &mut self.content)
        })?;
        Ok(Held { modules, definitions: aux.map(AuxReader::definitions).unwrap_or_default() })
    }

    /// Takes note of the modules that the record just checked needs.
    #[inline]
    pub fn note_modules(&mut self) {
        while let Some(name) = self.rewriter.output_check.findings().modules.pop_first() {
            if !self.options.target.server.has_module(&name)
                && self.totals.modules.len() < Totals::MOST_MODULES
            {
                self.totals.modules.insert(name);
            }
        }
    }

    /// Returns whether the server may have this database. If it must be set up for that, takes
    /// note.
    #[inline]
    pub fn needs_database(&mut self, db: u64) -> bool {
        let target = self.options.target;
        if db >= target.databases() && !target.knows_databases() {
            self.totals.high_database = self.totals.high_database.max(Some(db));
        }
        db < target.databases() || !target.knows_databases()
    }

    #[inline]
    pub fn key(&mut self, current: &mut Current, deliver: Deliver) -> Result<()> {
        let Options { target, adjustments, strip, .. } = self.options;
        let source = current.key().value_type;

        if !self.needs_database(adjustments.db(current.key().db)) {
            let what = "the whole key: the server has no such database".into();
            self.lose(current, LostItem::Key, LossCause::Fault(Code::TargetDatabase), what, false);
            return Ok(());
        }
        if let Some(name) = current.key().module.map(ModuleId::name) {
            let is_stripped = strip.takes_type(&name, target);
            if is_stripped || !target.server.reads_type(source) {
                let what = format!("the whole key, of the module type {name}");
                self.totals.related.add_graph_key(current.key(), || None);
                self.lose(current, LostItem::Key, LossCause::Module, what, is_stripped);
                return Ok(());
            }
        }

        let retiming = adjustments.retiming(current.context());
        let (head, outcome) = self.rewriter.rewrite(current, retiming)?;
        if let Some(is_stripped) = self.drops_metadata {
            let what = "the metadata that modules keep on it".into();
            self.lose(current, LostItem::Key, LossCause::Module, what, is_stripped);
        }
        if !outcome.notes.is_empty() {
            outcome.notes.iter().for_each(|what| self.totals.note(what));
        }
        for (cause, what) in outcome.losses {
            self.lose(current, LostItem::Key, cause, what, false);
        }

        let Some(head) = head else {
            self.rewriter.output_check.findings().modules.clear();
            return Ok(());
        };
        self.note_modules();
        if source.holds == Type::Module {
            self.follow_relations(current);
        }
        let is_reencoded = outcome.is_changed || head.value_type != source;
        self.stage_key(current, head, retiming, is_reencoded, deliver)
    }

    /// For a module's value that is written.
    #[cold]
    fn follow_relations(&mut self, current: &Current) {
        let (key, owners) = (current.key(), self.role.owners());
        self.totals
            .related
            .add_graph_key(key, || owners.map_or(Some(0), |owners| owners.node_for(key).ok()));

        let relations = std::mem::take(&mut self.rewriter.output_check.findings().relations);
        self.totals.related.add_rules(key, &relations, current.selection());
        for what in relations::parted_rules(key, &relations, current.selection(), owners) {
            self.lose(current, LostItem::Key, LossCause::Module, what, false);
        }
    }

    #[inline]
    fn stage_key(
        &mut self,
        current: &Current,
        head: Head,
        retiming: Retiming,
        is_reencoded: bool,
        deliver: Deliver,
    ) -> Result<()> {
        let Self { stage, rewriter, options, .. } = self;
        let key = current.key();
        let db = options.adjustments.db(key.db);
        let expires_at_ms = retiming.apply(key.expires_at_ms())?;

        let (sink, identity) = match self.role {
            Role::Original => {
                (0, Some((self.hasher.bytes(db, &key.name), key.db, stage.keep_name(&key.name))))
            }
            Role::Shard { renumbering, owners } => {
                renumbering.apply(head.value_type, &mut rewriter.body)?;
                (owners.node_for(key)?, None)
            }
        };
        stage.mark(Mark::Key(StagedKey {
            sink,
            db,
            offset: key.offset(),
            expires: expires_at_ms.is_some(),
            life: Life::of(expires_at_ms, current.context(), self.now_ms),
            is_reencoded,
            identity,
        }));

        // An expiry that is kept is among the opcodes in front.
        if let Some(at_ms) = expires_at_ms.filter(|_| retiming != Retiming::Keep) {
            stage.bytes.push(Op::ExpireMs.byte());
            stage.bytes.extend(at_ms.to_le_bytes());
        }
        self.prefix.drain(|bytes| stage.append(bytes, deliver))?;

        stage.bytes.push(head.value_type.byte);
        if !current.context().is_payload() {
            let name = key.stored_name();
            let is_narrow = options.target.server.version < FIRST_LEN64_VERSION;
            if is_narrow { name.narrowed() } else { name }.write(&mut stage.bytes);
        }
        stage.bytes.extend_from_slice(&head.front);
        rewriter.body.drain(|bytes| stage.append(bytes, deliver))
    }
}
