//! Rewrites one key's value, checks the result, and fixes what the target would refuse.

use super::adjustments::Retiming;
use super::common::{Head, Outcome, copy};
use super::loss::LossCause;
use super::output_check::{self, OutputCheck};
use super::stream;
use super::value::Rewriter;
use crate::base::clock;
use crate::base::error::{Error, Result};
use crate::base::fault::Code;
use crate::base::finding::{Finding, Load};
use crate::base::limits::Limits;
use crate::base::spool::Spool;
use crate::blob::listpack::BacklenRule;
use crate::blob::quicklist;
use crate::keys::current::Current;
use crate::keys::sink::FIRST_LEN64_VERSION;
use crate::rdb::context::Context;
use crate::rdb::grammar::Shape;
use crate::rdb::part::{Part, PartSink, Span};
use crate::rdb::read::decode::Decoder;
use crate::rdb::read::records::Records;
use crate::rdb::types::Type;
use crate::server::rules::Target;

const EMPTY: &str = "keys with no elements, which the server would refuse, are left out";
const STILL_DAMAGED: &str = "damage that the server loads is copied as it is; check says where";

pub struct KeyRewriter<'t> {
    target: &'t Target,
    pub output_check: OutputCheck<'t>,
    now_ms: i64,
    /// The value that was last rewritten, after its head. It waits here, because its type byte and
    /// count may depend on all of it.
    pub body: Spool,
}

impl<'t> KeyRewriter<'t> {
    pub fn new(target: &'t Target, limits: Limits) -> Self {
        let output_check = OutputCheck::new(target, limits);
        Self { target, output_check, now_ms: clock::now_ms(), body: Spool::default() }
    }

    /// Gives no head if nothing of the key is left. The target loads any other result.
    #[inline]
    pub fn rewrite(
        &mut self,
        current: &mut Current,
        retiming: Retiming,
    ) -> Result<(Option<Head>, Outcome)> {
        let value_type = current.key().value_type;
        let server = self.target.server;
        let may_copy = server.version >= FIRST_LEN64_VERSION
            && server.reads_type(value_type)
            && value_type.holds != Type::Stream
            && (retiming == Retiming::Keep || !value_type.shape.has_element_expiries());
        if !may_copy {
            return self.write_anew(current, retiming);
        }

        // Nearly always a copy is all that it takes.
        let start = current.offset();
        self.body.clear();
        let mut copying = Copying { body: &mut self.body, has_large_blob: false };
        current.parts(&mut copying)?;

        let mut head = Some(Head { value_type, front: Vec::new() });
        if !copying.has_large_blob && self.error_in(&mut head, current.context())?.is_none() {
            return Ok((head, Outcome::default()));
        }
        let mut copy = std::mem::take(&mut self.body);
        current.read_copy(&mut copy, start, |again| self.write_anew(again, Retiming::Keep))
    }

    #[inline(never)]
    fn write_anew(
        &mut self,
        current: &mut Current,
        retiming: Retiming,
    ) -> Result<(Option<Head>, Outcome)> {
        let mut outcome = Outcome::default();
        let mut head = self.translate(current, retiming, &mut outcome)?;
        let context = current.context();

        let mut error = self.error_in(&mut head, context)?;
        if let Some(faulty) =
            head.take_if(|head| error.is_some() && Rewriter::can_fix(head.value_type))
        {
            head = self.fix(&faulty, context, &mut outcome)?;
            error = self.error_in(&mut head, context)?;
        }

        match error {
            None => return Ok((head, outcome)),
            Some(Finding { load: Load::Passes, .. }) => {
                outcome.is_damaged = true;
                outcome.notes.insert(STILL_DAMAGED);
                return Ok((head, outcome));
            }
            Some(Finding { fault, .. }) if fault.0.code == Code::Empty => {
                outcome.notes.insert(EMPTY);
            }
            Some(Finding { fault, .. }) => {
                let what = format!("the whole key: {}", fault.problem());
                outcome = Outcome {
                    losses: vec![(LossCause::Fault(fault.0.code), what)],
                    ..Outcome::default()
                };
            }
        }
        Ok((None, outcome))
    }

    /// Writes the value in a form that the server reads.
    fn translate(
        &mut self,
        current: &mut Current,
        retiming: Retiming,
        outcome: &mut Outcome,
    ) -> Result<Option<Head>> {
        let server = self.target.server;
        let source = current.key().value_type;
        let limits = current.context().limits;
        self.body.clear();

        if source.holds == Type::Module {
            current.each_part(|part, span| copy(part, span, server, &mut self.body))?;
            return Ok(Some(Head { value_type: source, front: Vec::new() }));
        } else if source.holds == Type::Stream {
            if let Some(value_type) = stream::target_type(source, server) {
                return stream::rewrite(current, value_type, server, &mut self.body, outcome)
                    .map(Some);
            }
        } else if let Some(rewriter) =
            Rewriter::new(source, server, self.now_ms, &mut self.body, limits)
        {
            let mut rewriter = rewriter.retiming(retiming);
            current.visit_any(&mut rewriter)?;
            return rewriter.finish(outcome);
        }

        let holds = source.holds.name();
        outcome.losses.push((
            LossCause::Type(source.holds),
            format!("the whole key: {server} has no {holds} type"),
        ));
        Ok(None)
    }

    #[inline]
    fn error_in(&mut self, head: &mut Option<Head>, context: &Context) -> Result<Option<Finding>> {
        // A string was verified on its way here, and has nothing else to check.
        let Some(head) = head.as_mut().filter(|head| head.value_type.shape != Shape::String) else {
            return Ok(None);
        };

        // A value in one piece is read with no copy.
        if self.body.in_memory().is_some() && !head.front.is_empty() {
            self.body.buffer.splice(..0, head.front.drain(..));
        }
        self.output_check.value(head, &mut self.body, context)
    }

    /// Writes the value again, as plain elements and without those that are at fault.
    fn fix(
        &mut self,
        faulty: &Head,
        context: &Context,
        outcome: &mut Outcome,
    ) -> Result<Option<Head>> {
        let mut old_body = std::mem::take(&mut self.body);
        let window = output_check::window(&faulty.front, &mut old_body)?;
        let records =
            &mut Records::of_value(window, self.output_check.context(context), faulty.value_type);

        let server = self.target.server;
        let mut rewriter =
            Rewriter::new(faulty.value_type, server, self.now_ms, &mut self.body, context.limits)
                .ok_or_else(|| Error::invalid(format!("{server} has no plain form of a value")))?
                .fixing();

        Decoder::new(context.limits).visit_any(records, &mut rewriter)?;
        rewriter.finish(outcome)
    }
}

/// Copies a value as it is.
struct Copying<'c> {
    body: &'c mut Spool,
    /// Whether a blob is large enough for a disputed backlen.
    has_large_blob: bool,
}

impl PartSink for Copying<'_> {
    #[inline(always)]
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<()> {
        match part {
            Part::String(string) => string.verify(span.offset)?,
            Part::Blob(_, blob)
            | Part::Names(blob)
            | Part::Node(quicklist::Stored { data: blob, .. }) => {
                self.has_large_blob |= blob.len() > BacklenRule::FIRST_DISPUTED as u64
            }
            _ => {}
        }
        Ok(self.body.append(span.bytes)?)
    }
}
