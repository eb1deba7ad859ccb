//! Decides what becomes of each record, and writes those that are kept.

use std::collections::BTreeSet;
use std::io::Write;

use super::commands;
use super::report::{Loss, Options, Totals};
use crate::base::clock;
use crate::base::error::{Error, Result};
use crate::base::fault::{Code, Fault};
use crate::base::finding::Load;
use crate::base::fingerprint::{Fingerprints, Hasher};
use crate::base::spool::Spool;
use crate::base::text::preview;
use crate::blob::string::{Expander, string};
use crate::input::tail::Tail;
use crate::input::{Input, Kind};
use crate::keys::rewrite::key::KeyRewriter;
use crate::keys::rewrite::rewriting::{Head, copy};
use crate::keys::verify::duplicate_keys;
use crate::keys::{Current, Sink, Source};
use crate::rdb::context::{Context, KEYDB_EXPIRY, KEYDB_MEMBER};
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::part::Part;
use crate::rdb::primitive::ModuleId;
use crate::rdb::read::records::Record;
use crate::rdb::types::Type;
use crate::rdb::write::file::Checksum;
use crate::server::library::Libraries;
use crate::server::rules::Target;

struct Converter<'c> {
    options: Options<'c>,
    sink: Sink<'c>,
    report: &'c mut dyn FnMut(Loss) -> Result<()>,
    totals: Totals,
    /// Whether the next key loses the metadata in front of it.
    drops_metadata: bool,
    rewriter: KeyRewriter<'c>,
    /// The content of the record that is being decided on, if that is not a value to rewrite.
    body: Spool,
    has_content: bool,
    now_ms: i64,
    names: Fingerprints,
    libraries: Libraries,
    /// The member that KeyDB's next aux field gives an expiry.
    expiring_member: Vec<u8>,
}

/// Writes everything that the server can hold, and reports the rest. The caller decides whether to
/// keep `out`.
pub fn convert_input<'c>(
    input: Input,
    options: Options<'c>,
    out: &'c mut dyn Write,
    report: &'c mut dyn FnMut(Loss) -> Result<()>,
) -> Result<Totals> {
    if input.kind.is_blob() {
        let kind = input.kind.name();
        return Err(Error::invalid(format!(
            "convert takes an RDB file or a payload, and this is a bare {kind}"
        )));
    }

    if input.kind == Kind::Aof {
        let tail = Tail::new(input.data.into_whole()?, 0, input.limits);
        let mut totals = Totals::default();
        return commands::convert(&tail, options, out, report, &mut totals).map(|()| totals);
    }

    let mut source = Source::new(input)?.selecting(options.selection).stopping_at_commands();
    let mut converter = Converter {
        options,
        sink: Sink::like(
            source.context(),
            out,
            options.target.server.dialect(),
            options.target.server.version,
        ),
        report,
        totals: Totals::default(),
        drops_metadata: false,
        rewriter: KeyRewriter::new(options.target, source.context().limits),
        body: Spool::default(),
        has_content: false,
        now_ms: clock::now_ms(),
        names: Fingerprints::default(),
        libraries: Libraries::default(),
        expiring_member: Vec::new(),
    };
    source.rest().each_record(|record, current| converter.record(current, record))?;
    if let Some(tail) = source.commands()? {
        let Converter { sink, report, totals, .. } = &mut converter;
        commands::convert(&tail, options, sink, *report, totals)?;
    }
    converter.sink.finish()?;

    if source.context().is_payload()
        && !converter.has_content
        && (options.allow_loss || converter.totals.losses == 0)
    {
        return Err(Error::unreadable(
            "nothing of the payload would be left, so nothing was written",
        ));
    }
    Ok(converter.totals)
}

impl Converter<'_> {
    fn record(&mut self, current: &mut Current, record: Record) -> Result<()> {
        match record {
            Record::Header => {}
            Record::Op(opcode) => self.opcode(current, opcode)?,
            Record::Key => {
                if current.is_selected() {
                    self.key(current)?;
                }
                self.sink.skip_key();
                self.drops_metadata = false;
            }
            Record::End => {
                current.context().refuse_summary(current.start())?;
                self.sink.end(Checksum::Computed)?
            }
            Record::Tail => {
                self.totals.notes.insert("the bytes after the checksum are copied as they are", 1);
                current.each_part(|_, span| Ok(self.sink.write_all(span.bytes)?))?;
            }
        }
        Ok(())
    }

    fn note(&mut self, what: &'static str) {
        *self.totals.notes.entry(what).or_default() += 1;
    }

    fn lose(
        &mut self,
        current: &Current,
        of_key: bool,
        code: &'static str,
        what: String,
        is_stripped: bool,
    ) -> Result<()> {
        let key = (of_key && !current.context().is_payload())
            .then_some((current.key().db, &current.key().name[..]));
        self.totals.losses += u64::from(!is_stripped);
        let offset = if of_key { current.key().offset() } else { current.start() };
        (self.report)(Loss { key, offset, code, what, is_stripped })
    }

    /// Copies the announced record into `body`. Gives the modules that it names.
    fn hold(&mut self, current: &mut Current) -> Result<BTreeSet<String>> {
        let mut modules = BTreeSet::new();
        self.body.clear();
        current.each_part(|part, span| {
            if let Part::Module(id) = part {
                modules.insert(ModuleId(id.value).name());
            }
            copy(part, span, self.options.target.server, &mut self.body)
        })?;
        Ok(modules)
    }

    fn opcode(&mut self, current: &mut Current, opcode: &'static Opcode) -> Result<()> {
        let Options {
            target: &Target { server, .. },
            selection,
            allow_loss,
            strip_modules,
            strip_functions,
            ..
        } = self.options;

        let before = (opcode.op == Op::Template).then(|| current.context().clone());
        let mut modules = self.hold(current)?;
        let is_read = server.reads_opcode(opcode);
        let is_subset = !selection.is_everything();

        match opcode.op {
            Op::Function | Op::FunctionCandidate if strip_functions || !is_read => {
                let what = format!("a function library{}", library_name(&mut self.body, current)?);
                return self.lose(current, false, "function", what, strip_functions);
            }
            Op::ModuleAux if strip_modules || !is_read => {
                let what = format!(
                    "the aux data of the module type {}",
                    modules.pop_first().unwrap_or_default()
                );
                return self.lose(current, false, "module", what, strip_modules);
            }
            Op::Command if !is_read => {
                return self.lose(current, false, "command", "a stored command".into(), false);
            }
            Op::KeyMetadata if strip_modules || !is_read => self.drops_metadata = true,
            // In a subset, the sink selects the database of each key that is kept, and the size
            // hints would be too large.
            Op::SelectDb | Op::ResizeDb | Op::SlotInfo
                if is_subset || self.lacks_database(current.context().db) => {}
            Op::Aux if current.aux()[0] == KEYDB_MEMBER => {
                current.aux()[1].clone_into(&mut self.expiring_member)
            }
            Op::Aux if current.aux()[0] == KEYDB_EXPIRY => {
                if current.is_selected() {
                    let what = format!("the expiry of {}", preview(&self.expiring_member, 60));
                    return self.lose(current, true, Code::MemberExpiries.name(), what, false);
                }
            }
            Op::Aux if current.context().is_payload() => self.note("aux fields are dropped"),
            Op::Aux
                if current.aux()[0] == b"df-ver"
                    || (is_subset && current.aux()[0] == b"slot-info") => {}
            Op::Aux
                if current.aux()[0].starts_with(b"repl-")
                    && (is_subset || allow_loss || strip_modules || strip_functions) =>
            {
                let what = "the replication ID and offset are dropped, so that no replica takes \
                    this for the same data";
                self.totals.notes.insert(what, 1);
            }
            _ if is_read => {
                let context = before.as_ref().unwrap_or(current.context());
                return match self.error_in(opcode, context)? {
                    None => self.keep(current, opcode),
                    Some(fault) => self.refuse(current, opcode, fault),
                };
            }
            Op::Aux => self.note("aux fields are dropped"),
            Op::Idle | Op::Frequency => self.note("idle times and access counts are dropped"),
            Op::SlotImport => self.note("unfinished slot imports are dropped"),
            Op::ResizeDb | Op::SlotInfo | Op::Template => {}
            _ => self.note("flags that only the writer had on keys are dropped"),
        }
        Ok(())
    }

    /// Why the server would not take the opcode in `body`.
    fn error_in(&mut self, opcode: &'static Opcode, context: &Context) -> Result<Option<Fault>> {
        if opcode.op.is_key_prefix() && opcode.op != Op::KeyMetadata {
            return Ok(None);
        }

        let audit = &mut self.rewriter.audit;
        let error = audit.opcode(opcode, &mut self.body, context)?.map(|finding| finding.fault);
        let library = audit.ledger().library.take();
        Ok(error.or_else(|| self.libraries.add(&library?).err()))
    }

    fn refuse(&mut self, current: &Current, opcode: &Opcode, mut fault: Fault) -> Result<()> {
        self.rewriter.audit.ledger().modules.clear();
        let code = match opcode.op {
            Op::Function => "function",
            Op::ModuleAux => "module",
            Op::SlotImport => {
                self.note("unfinished slot imports are dropped, unless --set cluster-enabled=yes");
                return Ok(());
            }
            Op::ResizeDb | Op::SlotInfo | Op::Aux => {
                self.note("size hints and slot records that are out of range are dropped");
                return Ok(());
            }
            _ => {
                fault.0.offset = current.start();
                fault.0.excerpt = None;
                return Err(fault.into());
            }
        };
        self.lose(current, false, code, format!("a record whose {}", fault.problem()), false)
    }

    fn keep(&mut self, current: &Current, opcode: &Opcode) -> Result<()> {
        self.note_needs(current.context());
        self.has_content |= !opcode.op.is_key_prefix();
        self.sink.opcode(opcode, &mut self.body, current.context().db)
    }

    /// Takes note of the modules and the database that the record just checked needs.
    fn note_needs(&mut self, context: &Context) {
        const MOST: usize = 100;
        let target = self.options.target;
        let modules = &mut self.rewriter.audit.ledger().modules;

        while let Some(name) = modules.pop_first() {
            if !target.server.has_module(&name) && self.totals.modules.len() < MOST {
                self.totals.modules.insert(name);
            }
        }
        if context.db >= target.databases() && !target.knows_databases() {
            self.totals.high_database = self.totals.high_database.max(Some(context.db));
        }
    }

    /// Whether the user has said that the server has no such database.
    fn lacks_database(&self, db: u64) -> bool {
        self.options.target.knows_databases() && db >= self.options.target.databases()
    }

    fn key(&mut self, current: &mut Current) -> Result<()> {
        let Options { target: &Target { server, .. }, strip_modules, .. } = self.options;
        let source = current.key().value_type;

        if self.lacks_database(current.key().db) {
            let what = "the whole key: the server has no such database".into();
            return self.lose(current, true, Code::TargetDatabase.name(), what, false);
        }
        if source.holds == Type::Module && (strip_modules || !server.reads_type(source)) {
            let name = self.hold(current)?.pop_first().unwrap_or_default();
            let what = format!("the whole key, of the module type {name}");
            return self.lose(current, true, "module", what, strip_modules);
        }

        let (head, outcome) = self.rewriter.rewrite(current)?;
        if self.drops_metadata {
            let what = "the metadata that modules keep on it".into();
            self.lose(current, true, "module", what, strip_modules)?;
        }
        outcome.notes.into_iter().for_each(|what| self.note(what));
        for (code, what) in outcome.losses {
            self.lose(current, true, code, what, false)?;
        }

        let Some(Head { value_type, front }) = head else {
            self.rewriter.audit.ledger().modules.clear();
            return Ok(());
        };
        if !self.is_new(current)? {
            return Ok(());
        }

        self.note_needs(current.context());
        self.totals.keys += 1;
        self.totals.reencoded_keys += u64::from(outcome.is_changed || value_type != source);
        self.has_content = true;

        self.sink.begin_key(current.key(), value_type)?;
        self.sink.write_all(&front)?;
        Ok(self.rewriter.body.drain(|bytes| self.sink.write_all(bytes))?)
    }

    /// Whether the key's name is free. If not, says what becomes of the key.
    fn is_new(&mut self, current: &Current) -> Result<bool> {
        let key = current.key();
        let hash = Hasher::default().bytes(key.db, &key.name);
        let has_expired = key.has_expired(self.now_ms);

        match duplicate_keys::repeat(&mut self.names, hash, has_expired) {
            None => Ok(true),
            Some(Load::Passes) => {
                self.note("a name comes twice, which does no harm because one key has expired");
                Ok(!has_expired)
            }
            Some(_) => {
                let what = "the whole key: an earlier one has the same name".into();
                self.lose(current, true, Code::DuplicateKey.name(), what, false).map(|()| false)
            }
        }
    }
}

/// The name on the first line of a library's code, with a space in front.
fn library_name(record: &mut Spool, current: &Current) -> Result<String> {
    let mut bytes = Vec::new();
    record.drain(|piece| bytes.write_all(piece))?;
    let mut expander = Expander::new(current.context().limits.string);
    let code = string(&bytes, "code").ok().and_then(|(_, code)| expander.bytes(code, 0).ok());
    let first_line =
        code.and_then(|code| code.split(|&byte| byte == b'\n').next()).unwrap_or_default();
    let name =
        first_line.split(u8::is_ascii_whitespace).find_map(|word| word.strip_prefix(b"name="));
    Ok(name.map_or(String::new(), |name| format!(" {}", preview(name, 60))))
}
