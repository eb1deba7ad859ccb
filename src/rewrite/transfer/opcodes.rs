//! Decides what becomes of each record that is not a key.

use std::io::Write;

use super::mark::{Deliver, Mark};
use super::prepare::{LostItem, Preparer};
use super::totals::{Options, Role};
use crate::base::error::Result;
use crate::base::fault::Fault;
use crate::base::spool::Spool;
use crate::base::text::preview;
use crate::blob::string::{Expander, string};
use crate::keys::current::Current;
use crate::keys::sink::write_aux;
use crate::module::Definition;
use crate::rdb::context::{AOF_MARKS, Context, KEYDB_EXPIRY, KEYDB_MEMBER, SAVE_TIME};
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::read::records::Record;
use crate::rewrite::adjustments::Expiries;
use crate::rewrite::loss::LossCause;
use crate::server::commands::NOTES_AND_FOLDERS;

pub const NO_ACCESS_TIMES: &str = "idle times and access counts are dropped";
pub const OLD_PREFIXES: &str =
    "search indexes keep their prefixes, so they may no longer cover the keys that are renamed";
const NO_AUX: &str = "aux fields are dropped";
const NO_REPLICATION_ID: &str =
    "the replication ID and offset are dropped, so that no replica takes this for the same data";

impl Preparer<'_> {
    #[inline]
    pub fn record(
        &mut self,
        record: Record,
        current: &mut Current,
        deliver: Deliver,
    ) -> Result<()> {
        let is_original = matches!(self.role, Role::Original);
        match record {
            Record::Key => {
                if current.is_selected() {
                    self.key(current, deliver)?;
                } else if !current.selection().excludes(current.start()) {
                    self.totals.related.add_graph_key(current.key(), || None);
                }
                self.prefix.clear();
                self.drops_metadata = None;
            }
            Record::Op(opcode @ Opcode { op: Op::ExpireMs | Op::ExpireSeconds, .. }) => {
                if self.options.adjustments.expiries == Expiries::Keep {
                    self.prefix.buffer.push(opcode.byte);
                    current.each_part(|_, span| Ok(self.prefix.append(span.bytes)?))?;
                }
            }
            Record::Op(opcode) => self.opcode(current, opcode, deliver)?,
            Record::End if is_original => {
                current.context().refuse_summary(current.start())?;
                self.stage.mark(Mark::End);
            }
            // A server would take them for commands.
            Record::Tail if self.options.makes_aof => {
                self.totals.note_once("the bytes after the checksum are dropped")
            }
            Record::Header if self.options.makes_aof => {
                let has_folders = NOTES_AND_FOLDERS.includes(self.options.target.server);
                self.stage.mark(Mark::Record);
                write_aux(&mut self.stage.bytes, AOF_MARKS[usize::from(has_folders)], b"1");
            }
            Record::Tail if is_original => {
                self.totals.note_once("the bytes after the checksum are copied as they are");
                current.each_part(|_, span| self.stage.append(span.bytes, deliver))?;
            }
            Record::Header | Record::End | Record::Tail => {}
        }
        if self.stage.is_full() { deliver(&mut self.stage) } else { Ok(()) }
    }

    /// Whether the output has the keys of the input, each where it was and as it was.
    fn keeps_layout(&self, current: &Current) -> bool {
        matches!(self.role, Role::Original)
            && current.selection().is_everything()
            && self.options.adjustments.change_nothing()
    }

    #[inline(never)]
    fn opcode(
        &mut self,
        current: &mut Current,
        opcode: &'static Opcode,
        deliver: Deliver,
    ) -> Result<()> {
        let Options { target, strip, .. } = self.options;
        if current.selection().excludes(current.start()) {
            return Ok(());
        }

        let before = (opcode.op == Op::Template).then(|| current.context().clone());
        let held = self.hold(current, opcode.op)?;
        let needs_stripped = |definition: &Definition| {
            definition.needs.is_some_and(|name| strip.takes_type(name, target))
        };
        let stripped_modules =
            held.modules.iter().filter(|name| strip.takes_type(name, target)).count();
        let (strip_modules, strip_functions) = (stripped_modules > 0, strip.takes_functions());
        let is_read = target.server.reads_opcode(opcode);
        let is_shard = matches!(self.role, Role::Shard { .. });

        match opcode.op {
            Op::Function | Op::FunctionCandidate if strip_functions || !is_read => {
                let what =
                    format!("a function library{}", library_name(&mut self.content, current)?);
                self.lose(current, LostItem::Record, LossCause::Function, what, strip_functions);
            }
            Op::ModuleAux if strip_modules || !is_read => {
                let what = held.describe();
                self.lose(current, LostItem::Record, LossCause::Module, what, strip_modules);
            }
            // A server does not start with an index on a type that it lacks.
            Op::ModuleAux if held.definitions.iter().any(needs_stripped) => {
                let what = held.describe() + ", since the keys of an index are of a stripped type";
                self.lose(current, LostItem::Record, LossCause::Module, what, false);
            }
            Op::Command if !is_read || is_shard => {
                self.lose(
                    current,
                    LostItem::Record,
                    LossCause::Command,
                    "a stored command".into(),
                    false,
                );
            }
            Op::KeyMetadata if strip_modules || !is_read => {
                self.drops_metadata = Some(strip_modules && stripped_modules == held.modules.len())
            }
            // The sink then selects the database of each key, and these hints would be wrong.
            Op::SelectDb | Op::ResizeDb | Op::SlotInfo
                if !self.keeps_layout(current) || !self.needs_database(current.context().db) => {}
            Op::Aux if !self.keeps_aux(current, is_read) => {}
            Op::SlotImport if is_shard || !is_read => {
                self.totals.note("unfinished slot imports are dropped")
            }
            _ if is_read => {
                if self.options.adjustments.renames && !held.definitions.is_empty() {
                    self.totals.note_once(OLD_PREFIXES);
                }
                match self.error_in(opcode, before.as_ref().unwrap_or(current.context()))? {
                    Some(fault) => self.refuse(current, opcode, fault)?,
                    None if opcode.op == Op::Template && is_shard => {}
                    None => self.keep(current, opcode, deliver)?,
                }
            }
            Op::Idle | Op::Frequency => self.totals.note(NO_ACCESS_TIMES),
            Op::ResizeDb | Op::SlotInfo | Op::Template => {}
            _ => self.totals.note("flags that only the writer had on keys are dropped"),
        }
        Ok(())
    }

    /// Returns whether to copy an aux field. If not, reports or replaces it where that is needed.
    fn keeps_aux(&mut self, current: &Current, is_read: bool) -> bool {
        let Options { adjustments, allow_loss, strip, .. } = self.options;
        let keeps_layout = self.keeps_layout(current);
        let is_same_data = keeps_layout && !allow_loss && strip.is_empty();
        let [name, value] = current.aux();

        match &name[..] {
            KEYDB_MEMBER => value.clone_into(&mut self.expiring_member),
            KEYDB_EXPIRY if current.is_selected() && adjustments.expiries != Expiries::Drop => {
                let what = format!("the expiry of {}", preview(&self.expiring_member, 60));
                self.lose(current, LostItem::Key, LossCause::MemberExpiries, what, false);
            }
            KEYDB_EXPIRY => {}
            _ if current.context().is_payload() => self.totals.note(NO_AUX),
            _ if name.starts_with(b"repl-") && !is_same_data => {
                self.totals.note_once(NO_REPLICATION_ID)
            }
            _ if matches!(self.role, Role::Shard { .. }) => {}
            b"df-ver" => {}
            name if self.options.makes_aof && AOF_MARKS.contains(&name) => {}
            b"slot-info" if !keeps_layout => {}
            _ if !is_read => self.totals.note(NO_AUX),
            // Otherwise a second shift would move the expiries too far.
            SAVE_TIME if adjustments.expiries == Expiries::Shift => {
                self.stage.mark(Mark::Record);
                write_aux(
                    &mut self.stage.bytes,
                    name,
                    (adjustments.now_ms / 1000).to_string().as_bytes(),
                );
            }
            _ => return true,
        }
        false
    }

    /// Why the server would not take the opcode in `content`.
    fn error_in(&mut self, opcode: &'static Opcode, context: &Context) -> Result<Option<Fault>> {
        if opcode.op.is_key_prefix() && opcode.op != Op::KeyMetadata {
            return Ok(None);
        }
        let output_check = &mut self.rewriter.output_check;
        Ok(output_check.opcode(opcode, &mut self.content, context)?.map(|finding| finding.fault))
    }

    fn refuse(&mut self, current: &Current, opcode: &Opcode, mut fault: Fault) -> Result<()> {
        let findings = self.rewriter.output_check.findings();
        findings.modules.clear();
        findings.library = None;

        match opcode.op {
            Op::Function | Op::ModuleAux => {
                let cause =
                    if opcode.op == Op::Function { LossCause::Function } else { LossCause::Module };
                let what = format!("a record whose {}", fault.problem());
                self.lose(current, LostItem::Record, cause, what, false);
            }
            Op::SlotImport => self
                .totals
                .note("unfinished slot imports are dropped, unless cluster-enabled is yes"),
            Op::ResizeDb | Op::SlotInfo | Op::Aux => {
                self.totals.note("size hints and slot records that are out of range are dropped")
            }
            _ => {
                fault.0.offset = current.start();
                fault.0.excerpt = None;
                return Err(fault.into());
            }
        }
        Ok(())
    }

    fn keep(&mut self, current: &Current, opcode: &Opcode, deliver: Deliver) -> Result<()> {
        self.note_modules();
        if opcode.op.is_key_prefix() {
            self.prefix.buffer.push(opcode.byte);
            return Ok(self.content.drain(|bytes| self.prefix.append(bytes))?);
        }

        self.stage.mark(match self.rewriter.output_check.findings().library.take() {
            Some(library) => Mark::Library(Box::new(library), current.start()),
            None if opcode.op == Op::SelectDb => Mark::Select(current.context().db),
            None => Mark::Record,
        });
        self.stage.bytes.push(opcode.byte);
        self.content.drain(|bytes| self.stage.append(bytes, deliver))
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
