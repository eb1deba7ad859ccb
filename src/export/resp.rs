//! Commands for `redis-cli --pipe` that rebuild each key.

use super::aof::plan::Plan;
use super::omissions::Omissions;
pub use super::resp_keep::Existing;
use super::resp_keep::{self, Built};
use super::resp_words::{Receiver, TOO_LONG, command, long_word, word};
use super::{resp_module, resp_stream};
use crate::base::clock;
use crate::base::error::{Error, Result};
use crate::base::fault::Fault;
use crate::base::lines::Lines;
use crate::base::spool::Spool;
use crate::base::text::counted;
use crate::blob::Value;
use crate::keys::Current;
use crate::keys::selection::Selection;
use crate::module::Relation;
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::ModuleId;
use crate::rdb::types::Type;
use crate::rewrite::adjustments::{Adjustments, Retiming};
use crate::rewrite::element_filter::{ElementFilter, ElementScreen, expired_in_1970};
use crate::rewrite::relations::parted_rules;
use crate::server::owners::Owners;
use crate::server::rules::Target;

/// One command adds no more than this many words, and ends once it has this many bytes.
const BATCH_WORDS: usize = 512;
const BATCH_BYTES: usize = 1 << 20;

/// How commands are to be sent.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Manner {
    pub existing: Existing,
    /// A proxy has one database, and refuses `SELECT`.
    pub omits_select: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Options<'t> {
    pub manner: Manner,
    /// Only commands that this server knows are written.
    pub target: Option<&'t Target>,
    pub adjustments: Adjustments,
    pub has_functions: bool,
    /// Whether the commands of an AOF are to follow those of its snapshot.
    pub has_log: bool,
    /// What those commands do, once that is known.
    pub plan: Option<&'t Plan>,
}

impl<'t> Options<'t> {
    /// For `export`. `wants_log` is whether the user wants the commands of an AOF too.
    pub fn new(
        target: Option<&'t Target>,
        selection: &Selection,
        adjustments: Adjustments,
        manner: Manner,
        wants_log: bool,
    ) -> Self {
        // A command may join keys, or name their databases and times. So the commands of an AOF
        // can follow only its whole snapshot as it is.
        let is_everything = selection.is_everything();
        let has_log = wants_log
            && is_everything
            && adjustments.change_nothing()
            && manner == Manner::default();
        Self { manner, target, adjustments, has_functions: is_everything, has_log, plan: None }
    }

    /// What becomes of the expiries of the current key.
    pub fn retiming(self, current: &Current) -> Retiming {
        let key = current.key();
        let has_expiries =
            key.expires_at_ms().is_some() || key.value_type.shape.has_element_expiries();
        let postpones = has_expiries && self.plan.is_some_and(|plan| plan.uses(&key.name));
        Adjustments { postpones, ..self.adjustments }.retiming(current.context())
    }
}

pub struct Resp<'t> {
    options: Options<'t>,
    pub receiver: Receiver<'t>,
    now_ms: i64,
    pending: PendingCommand,
    screen: ElementScreen,
    /// The set, hash or sorted set that is being built, as it is stored.
    copy: Spool,
    /// Whether modules keep metadata on the next key.
    pub has_metadata: bool,
    pub omissions: Omissions,
    /// How many elements of the last value have a word that the server would refuse.
    too_long: u64,
    has_elements: bool,
}

/// The command that is being filled.
#[derive(Default)]
struct PendingCommand {
    name: Vec<u8>,
    command: &'static str,
    words: Vec<u8>,
    count: usize,
    /// Commands that must follow it.
    after: Vec<u8>,
}

impl PendingCommand {
    fn add(&mut self, command: &'static str, words: &[Value], out: &mut Lines) -> Result<()> {
        self.command = command;
        if words
            .iter()
            .any(|value| matches!(value, Value::Bytes(long) if long.len() >= BATCH_BYTES))
        {
            return self.send_with(words, out);
        }

        words.iter().for_each(|value| value.with_text(|text| word(&mut self.words, text)));
        self.count += words.len();
        if self.count >= BATCH_WORDS || self.words.len() >= BATCH_BYTES {
            self.send_with(&[], out)
        } else {
            Ok(())
        }
    }

    /// Ends the command with `last`, which is not copied.
    fn send_with(&mut self, last: &[Value], out: &mut Lines) -> Result<()> {
        if let count @ 1.. = std::mem::take(&mut self.count) + last.len() {
            command(out.buffer, &[self.command.as_bytes(), &self.name], count);
        }

        out.append(&self.words)?;
        last.iter().try_for_each(|value| value.with_text(|text| long_word(out, text)))?;
        out.append(&self.after)?;
        self.words.clear();
        self.after.clear();
        out.settle()
    }

    /// Queues a command on the same key, to follow this one.
    fn then(&mut self, name: &str, words: &[&[u8]]) {
        command(&mut self.after, &[name.as_bytes(), &self.name], words.len());
        words.iter().for_each(|bytes| word(&mut self.after, bytes));
    }
}

impl<'t> Resp<'t> {
    pub fn new(options: Options<'t>) -> Self {
        Self {
            options,
            receiver: Receiver::new(options.target),
            now_ms: clock::now_ms(),
            pending: PendingCommand::default(),
            screen: ElementScreen::default(),
            copy: Spool::default(),
            has_metadata: false,
            too_long: 0,
            has_elements: false,
            omissions: Omissions::default(),
        }
    }

    fn has_commands_for(&self, holds: Type) -> bool {
        match holds {
            Type::String | Type::List | Type::Set | Type::Hash | Type::Zset => true,
            Type::Stream => self.receiver.has_streams,
            Type::Array => self.receiver.has_arrays,
            Type::Module | Type::Json => self.receiver.has_modules,
            Type::Bitmap | Type::RateLimiter | Type::PathHash => false,
        }
    }

    /// The fault of a database that the target lacks.
    fn missing_database(&self, db: u64, offset: u64) -> Option<Fault> {
        self.receiver.target?.database(db, offset)
    }

    /// A repeated name or a NaN shows only at the end of a value. The key is then built again from
    /// a copy, with the elements that `convert` would keep.
    fn elements(&mut self, current: &mut Current, out: &mut Lines) -> Result<()> {
        let start = current.offset();
        self.copy.clear();
        let mut loses_expiries = self.build(current, None, out)?;

        if self.screen.needs_filter() {
            self.pending.send_with(&[], out)?;
            let mut filter = ElementFilter::default();
            let mut copy = std::mem::take(&mut self.copy);
            loses_expiries = current
                .read_copy(&mut copy, start, |again| self.build(again, Some(&mut filter), out))?;
            filter.losses().for_each(|(_, what)| self.omissions.lose_of(current.key(), &what));
        }

        if self.too_long > 0 {
            let what = match matches!(current.key().data_type(), Type::String | Type::Json) {
                true => format!("the value, which is {TOO_LONG}"),
                false => format!("{} {TOO_LONG}", counted(self.too_long, "element")),
            };
            self.omissions.lose_of(current.key(), &what);
        }
        if loses_expiries {
            let noun = if current.key().data_type() == Type::Hash { "fields" } else { "members" };
            self.omissions.lose_of(current.key(), &format!("the expiries of its {noun}"));
        }
        Ok(())
    }

    /// Returns whether the expiries of some elements are lost.
    fn build(
        &mut self,
        current: &mut Current,
        filter: Option<&mut ElementFilter>,
        out: &mut Lines,
    ) -> Result<bool> {
        let holds = current.key().data_type();
        self.too_long = 0;
        if holds != Type::String {
            command(out.buffer, &[b"DEL", &self.pending.name], 0);
        }

        let retiming = self.options.retiming(current);
        let mut building = Building {
            resp: self,
            filter,
            retiming,
            out,
            holds,
            cursor: None,
            loses_expiries: false,
        };
        current.visit_any(&mut building)?;
        let Building { cursor, loses_expiries, .. } = building;

        if let Some(cursor) = cursor {
            // The cursor is the last index used, and ARSEEK takes the next.
            self.pending.then("ARSEEK", &[cursor.saturating_add(1).to_string().as_bytes()]);
        }
        Ok(loses_expiries)
    }
}

impl Resp<'_> {
    pub fn key(
        &mut self,
        current: &mut Current,
        has_name: bool,
        owners: &Owners,
        out: &mut Lines,
    ) -> Result<()> {
        if !has_name {
            return Err(Error::invalid(
                "commands need a key, and a payload or blob has none: give it one with --name",
            ));
        }

        // If SELECT failed, the key would overwrite a key of the same name in another database.
        let key = current.key();
        let db = self.options.adjustments.db(key.db);
        let sends_select = !self.options.manner.omits_select;
        if let Some(fault) = self.missing_database(db, key.offset).filter(|_| sends_select) {
            return Err(fault.of_key(key.db, &key.name).into());
        }

        if self.has_metadata {
            self.omissions.lose_of(key, "the metadata that modules keep on it");
        }
        let holds = key.data_type();
        if !self.has_commands_for(holds) {
            self.omissions.lose_of(key, &format!("a value of the type {}", holds.name()));
            return Ok(());
        }

        if let Some(name) =
            key.module.map(ModuleId::name).filter(|name| self.receiver.lacks_module(name))
        {
            self.omissions.lose_of(key, &format!("a value of {name}, whose module is not loaded"));
            return Ok(());
        }
        if !self.receiver.takes_word(Value::Bytes(&key.name)) {
            self.omissions.lose_of(key, &format!("the whole key, whose name is {TOO_LONG}"));
            return Ok(());
        }

        let retiming = self.options.retiming(current);
        let expires_at_ms = retiming.apply(key.expires_at_ms())?;
        let lost_before = self.omissions.lost_count;
        self.has_elements = matches!(holds, Type::Stream | Type::Module);
        match self.options.manner.existing {
            Existing::Replace => key.name.clone_into(&mut self.pending.name),
            Existing::Keep => self.pending.name = resp_keep::spare_name(&key.name),
        }
        self.omissions.has_other_databases |= db != 0 && sends_select;
        if matches!(holds, Type::Module | Type::Json) {
            self.omissions.notes.insert("some commands need the modules that wrote their values");
        }
        if key.attributes.idle_seconds.is_some() || key.attributes.frequency.is_some() {
            self.omissions
                .notes
                .insert("commands do not carry the idle times and access counts of keys");
        }

        if holds == Type::Stream {
            resp_stream::write(
                current,
                &self.pending.name,
                self.receiver,
                out,
                &mut self.omissions,
            )?;
        } else if holds == Type::Module {
            let place = resp_module::Place {
                name: &self.pending.name,
                existing: self.options.manner.existing,
                expires_at_ms,
            };
            match resp_module::write(current, place, self.receiver, out)? {
                Ok(sent) => {
                    self.follow_relations(current, &sent.relations, owners);
                    if sent.is_finished {
                        return out.settle();
                    }
                }
                Err(what) => {
                    self.omissions.lose_of(current.key(), &what);
                    return Ok(());
                }
            }
        } else {
            self.elements(current, out)?;
            // The expiry would go to whatever the server already has under that name.
            if self.too_long > 0 && matches!(holds, Type::String | Type::Json) {
                return Ok(());
            }
        }

        if let Some(at_ms) = expires_at_ms {
            self.pending.then("PEXPIREAT", &[at_ms.to_string().as_bytes()]);
        }
        if self.options.manner.existing == Existing::Keep {
            let key = current.key();
            let may_expire = expires_at_ms.is_some() || key.value_type.shape.has_element_expiries();
            let is_whole = self.has_elements && self.omissions.lost_count == lost_before;
            let built = if is_whole && !may_expire { Built::Surely } else { Built::Perhaps };
            resp_keep::write_move(&mut self.pending.after, &self.pending.name, &key.name, built);
        }
        self.pending.send_with(&[], out)
    }

    /// For a module's value that is sent.
    fn follow_relations(&mut self, current: &Current, relations: &[Relation], owners: &Owners) {
        let (key, selection) = (current.key(), current.selection());
        self.omissions.related.add_graph_key(key, || owners.node_for(key).ok());
        self.omissions.related.add_rules(key, relations, selection);
        for what in parted_rules(key, relations, selection, Some(owners)) {
            self.omissions.lose_of(key, &what);
        }
    }

    /// Takes note of a record that no command carries.
    pub fn opcode(&mut self, current: &Current, opcode: &Opcode) {
        match opcode.op {
            Op::FunctionCandidate if self.options.has_functions => {
                self.omissions.lose(
                    current.start(),
                    "a function in the format of 7.0's release candidates".into(),
                );
            }
            Op::KeyMetadata => self.has_metadata = true,
            _ => {}
        }
    }
}

struct Building<'b, 't, 'o> {
    resp: &'b mut Resp<'t>,
    out: &'b mut Lines<'o>,
    /// Set when a value is built for the second time.
    filter: Option<&'b mut ElementFilter>,
    retiming: Retiming,
    holds: Type,
    cursor: Option<u64>,
    loses_expiries: bool,
}

impl Visitor for Building<'_, '_, '_> {
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        if self.filter.is_none() && matches!(self.holds, Type::Set | Type::Hash | Type::Zset) {
            self.resp.copy.append(span.bytes)?;
        }
        if let Part::Cursor(cursor) = part {
            self.cursor = Some(cursor.value);
        }
        Ok(true)
    }

    fn element(&mut self, element: Element<'_>, _: Place<'_>) -> Result<()> {
        self.resp.has_elements = true;
        let is_kept = match &mut self.filter {
            Some(filter) => filter.passes(element),
            None => {
                self.resp.screen.add(element);
                !matches!(element, Element::Scored { score, .. } if score.is_nan())
            }
        };
        if !is_kept || (expired_in_1970(element) && self.retiming != Retiming::Postpone) {
            return Ok(());
        }

        let Resp { receiver, now_ms, ref mut pending, .. } = *self.resp;
        let out = &mut *self.out;
        match element {
            _ if receiver.takes_element(element) => {}
            Element::String(Value::Bytes(text))
                if self.holds == Type::String && receiver.appends_up_to(text.len()) =>
            {
                let names = std::iter::once("SET").chain(std::iter::repeat("APPEND"));
                for (name, piece) in names.zip(text.chunks(receiver.longest_word as usize)) {
                    pending.add(name, &[Value::Bytes(piece)], out)?;
                }
                return Ok(());
            }
            _ => {
                self.resp.too_long += 1;
                return Ok(());
            }
        }

        let postponed = self.retiming.element(element)?;
        // A field that has expired is left out where it cannot have its expiry.
        let keeps_true_time = self.retiming == Retiming::Postpone && !receiver.has_field_expiries;
        let element = if keeps_true_time { element } else { postponed };

        match element {
            Element::Field { field, expires_at_ms: Some(at_ms), .. }
                if receiver.takes_field_expiry(at_ms) =>
            {
                let at = at_ms.max(0).to_string();
                pending.then("HPEXPIREAT", &[at.as_bytes(), b"FIELDS", b"1", &field.to_vec()]);
            }
            Element::Field { expires_at_ms: Some(at_ms), .. }
            | Element::Member { expires_at_ms: Some(at_ms), .. } => {
                self.loses_expiries = true;
                // Without its expiry, it would come back to life.
                if at_ms < now_ms {
                    return Ok(());
                }
            }
            _ => {}
        }

        match element {
            Element::String(value) if self.holds == Type::Json => {
                pending.add("JSON.SET", &[Value::Bytes(b"$"), value], out)
            }
            Element::String(value) => pending.add("SET", &[value], out),
            Element::Item(item) => pending.add("RPUSH", &[item], out),
            Element::Member { member, .. } => pending.add("SADD", &[member], out),
            Element::Field { field, value, .. } => {
                let name = if receiver.has_hset_of_many { "HSET" } else { "HMSET" };
                pending.add(name, &[field, value], out)
            }
            Element::Scored { member, score } => pending.add(
                "ZADD",
                &[Value::Bytes(zmij::Buffer::new().format(score).as_bytes()), member],
                out,
            ),
            Element::Slot { index, value } => {
                pending.add("ARMSET", &[Value::Bytes(index.to_string().as_bytes()), value], out)
            }
            Element::Entry { .. } => Ok(()),
        }
    }
}
