//! Decides what becomes of each record, and writes those that are kept.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;

use crate::base::clock;
use crate::base::error::{Error, Result};
use crate::base::spool::Spool;
use crate::base::text::preview;
use crate::blob::string::{Expander, string};
use crate::input::Input;
use crate::keys::rewrite::rewriting::{Outcome, copy};
use crate::keys::rewrite::stream;
use crate::keys::rewrite::value::Rewriter;
use crate::keys::selection::Selection;
use crate::keys::{Current, Sink, Source};
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::part::Part;
use crate::rdb::primitive::ModuleId;
use crate::rdb::read::records::Record;
use crate::rdb::types::Type;
use crate::rdb::write::file::Checksum;
use crate::server::rules::Target;

#[derive(Clone, Copy)]
pub struct Options<'a> {
    pub target: &'a Target,
    pub selection: &'a Selection,
    pub allow_loss: bool,
    pub strip_modules: bool,
    pub strip_functions: bool,
}

/// Data that is not in the output.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Loss<'a> {
    /// Its database and name. A function has none, and nor has a payload.
    pub key: Option<(u64, &'a [u8])>,
    /// Where its record starts in the input.
    pub offset: u64,
    /// A stable name for the kind of loss, such as `field-expiries`.
    pub code: &'static str,
    /// What is lost, in words for people.
    pub what: String,
    /// Whether `--strip` asked for it.
    pub(crate) is_stripped: bool,
}

#[derive(Default)]
pub struct Totals {
    pub keys: u64,
    pub reencoded_keys: u64,
    pub losses: u64,
    /// What the user should know though no data is lost, and how often it came up.
    pub notes: BTreeMap<&'static str, u64>,
    /// The data types of the modules that the output needs.
    pub modules: BTreeSet<String>,
}

struct Converter<'c> {
    options: Options<'c>,
    sink: Sink<'c>,
    report: &'c mut dyn FnMut(Loss) -> Result<()>,
    totals: Totals,
    /// Whether the next key loses the metadata in front of it.
    drops_metadata: bool,
    /// A value waits here, because its type byte and count may depend on all of it.
    body: Spool,
    has_content: bool,
    now_ms: i64,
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

    let mut source = Source::new(input)?.selecting(options.selection);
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
        body: Spool::default(),
        has_content: false,
        now_ms: clock::now_ms(),
    };
    source.rest().each_record(|record, current| converter.record(current, record))?;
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
            Record::End => self.sink.end(Checksum::Computed)?,
            Record::Tail => {
                self.totals.notes.insert(
                    "the bytes after the checksum, such as an AOF's commands, are copied as they \
                     are",
                    1,
                );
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
            Op::SelectDb | Op::ResizeDb | Op::SlotInfo if is_subset => {}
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
            _ if is_read => return self.keep(current, opcode, modules),
            Op::Aux => self.note("aux fields are dropped"),
            Op::Idle | Op::Frequency => self.note("idle times and access counts are dropped"),
            Op::SlotImport => self.note("unfinished slot imports are dropped"),
            Op::ResizeDb | Op::SlotInfo | Op::Template => {}
            _ => self.note("flags that only the writer had on keys are dropped"),
        }
        Ok(())
    }

    fn keep(
        &mut self,
        current: &Current,
        opcode: &Opcode,
        modules: BTreeSet<String>,
    ) -> Result<()> {
        self.needs(modules);
        self.has_content |= !opcode.op.is_key_prefix();
        self.sink.opcode(opcode, &mut self.body, current.context().db)
    }

    fn needs(&mut self, modules: BTreeSet<String>) {
        const MOST: usize = 100;
        let wanted =
            modules.into_iter().filter(|name| !self.options.target.server.has_module(name));
        self.totals.modules.extend(wanted.take(MOST.saturating_sub(self.totals.modules.len())));
    }

    fn key(&mut self, current: &mut Current) -> Result<()> {
        let Options { target: &Target { server, .. }, strip_modules, .. } = self.options;
        let source = current.key().value_type;
        let mut outcome = Outcome::default();
        self.body.clear();

        // The value is written first, into `body`. That settles its type and what stands in front
        // of it.
        let head = match source.holds {
            Type::Module => {
                let mut modules = self.hold(current)?;
                if strip_modules || !server.reads_type(source) {
                    let what = format!(
                        "the whole key, of the module type {}",
                        modules.pop_first().unwrap_or_default()
                    );
                    return self.lose(current, true, "module", what, strip_modules);
                }

                self.needs(modules);
                Some((source, Vec::new()))
            }
            Type::Stream => match stream::target_type(source, server) {
                Some(target) => {
                    stream::rewrite(current, target, server, &mut self.body, &mut outcome)?;
                    Some((target, Vec::new()))
                }
                None => return self.lose_key(current),
            },
            Type::String
            | Type::List
            | Type::Set
            | Type::Hash
            | Type::Zset
            | Type::Array
            | Type::Bitmap
            | Type::RateLimiter
            | Type::PathHash
            | Type::Json => {
                match Rewriter::new(
                    source,
                    server,
                    self.now_ms,
                    &mut self.body,
                    current.context().limits,
                ) {
                    Some(mut rewriter) => {
                        current.visit(&mut rewriter)?;
                        rewriter.finish(&mut outcome)?
                    }
                    None => return self.lose_key(current),
                }
            }
        };
        if self.drops_metadata {
            self.lose(
                current,
                true,
                "module",
                "the metadata that modules keep on it".into(),
                strip_modules,
            )?;
        }
        outcome.notes.into_iter().for_each(|what| self.note(what));
        outcome
            .losses
            .into_iter()
            .try_for_each(|(code, what)| self.lose(current, true, code, what, false))?;

        // A key with no element left is not written.
        let Some((value_type, front)) = head else { return Ok(()) };

        self.totals.keys += 1;
        self.totals.reencoded_keys += u64::from(outcome.is_changed || value_type != source);
        self.has_content = true;

        self.sink.begin_key(current.key(), value_type)?;
        self.sink.write_all(&front)?;
        Ok(self.body.drain(|bytes| self.sink.write_all(bytes))?)
    }

    fn lose_key(&mut self, current: &Current) -> Result<()> {
        let holds = current.key().data_type().name();
        self.lose(
            current,
            true,
            holds,
            format!("the whole key: {} has no {holds} type", self.options.target.server),
            false,
        )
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
