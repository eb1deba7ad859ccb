//! Checks one record: all that a server validates, and what it loads without checking.

use super::module::ModuleCheck;
use super::opcode::{self, TEMPLATE_ORDER, by_length};
use super::record_findings::RecordFindings;
use super::repeats::{Method, SeenNames};
use super::stream::StreamCheck;
use crate::base::error::Result;
use crate::base::fault::{Cause, Code, Fault, Origin};
use crate::base::finding::Finding;
use crate::base::fingerprint::Hasher;
use crate::base::limits::Limits;
use crate::base::text::preview;
use crate::blob::string::{Expander, Str};
use crate::blob::{Packing, Value, hyperloglog};
use crate::rdb::dialect::Dialect;
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::grammar::{LAST_FIELD_EXPIRY, Shape};
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::part::{Part, Section, Span};
use crate::rdb::primitive::Primitive;
use crate::rdb::read::decode::Decoder;
use crate::rdb::read::records::Records;
use crate::rdb::types::{Type, ValueType};
use crate::server::judge::Judge;
use crate::server::refusals;
use crate::server::rules::Target;

pub struct Checker<'t> {
    decoder: Decoder,
    pub checks: Checks<'t>,
}

pub struct Checks<'t> {
    pub findings: RecordFindings<'t>,
    /// Whether the last value had a blob or an LZF stream. Those state their own size, so noise
    /// hardly ever passes for one.
    pub has_inner_size: bool,
    /// Whether a fault in decoding a value ends the reading of it, as one in its framing does.
    pub stops_at_fault: bool,
    limits: Limits,
    hasher: Hasher,
    pub names: SeenNames,
    value_type: &'static ValueType,
    /// The elements so far.
    count: u64,
    /// The longest field or value so far, if there is a target.
    longest: u64,
    /// The score or expiry, and the name, of the last element of a value that must be in order.
    last_score: f64,
    last_name: Vec<u8>,
    stream: Option<Box<StreamCheck>>,
    module: ModuleCheck,
}

impl<'t> Checker<'t> {
    pub fn new(limits: Limits, target: Option<&'t Target>) -> Self {
        let checks = Checks {
            findings: RecordFindings::new(target),
            has_inner_size: false,
            stops_at_fault: false,
            limits,
            hasher: Hasher::default(),
            names: SeenNames::new(Method::Exact),
            value_type: ValueType::STRING,
            count: 0,
            longest: 0,
            last_score: 0.0,
            last_name: Vec::new(),
            stream: None,
            module: ModuleCheck::new(limits.string),
        };
        Self { decoder: Decoder::new(limits), checks }
    }

    pub fn finding_repeats_by(mut self, method: Method) -> Self {
        self.checks.names = SeenNames::new(method);
        self
    }

    #[inline(always)]
    pub fn findings(&mut self) -> &mut RecordFindings<'t> {
        &mut self.checks.findings
    }

    /// Reads the value of the key that `records` has announced. Fails only if the framing does.
    #[inline(always)]
    pub fn key(&mut self, records: &mut Records) -> Result<()> {
        let checks = &mut self.checks;
        checks.value_type = records.key.value_type;
        checks.count = 0;
        checks.has_inner_size = false;

        let read = if checks.value_type.shape == Shape::String {
            records.each_part(|part, span| {
                if let Part::String(string) = part {
                    checks.string(string, span)
                }
                Ok(())
            })
        } else {
            checks.longest = 0;
            checks.findings.judge = Judge::new(checks.findings.judge.target, &records.context);
            Self::collection(&mut self.decoder, records, checks)
        };

        let RecordFindings { judge, list: findings, .. } = &checks.findings;
        if checks.count == 0 || judge.target.is_some() || !findings.is_empty() {
            checks.conclude(records, read.is_ok());
        }
        read
    }

    #[inline(never)]
    fn collection(decoder: &mut Decoder, records: &mut Records, checks: &mut Checks) -> Result<()> {
        decoder.visit(records, checks)
    }

    #[inline(always)]
    pub fn opcode(&mut self, records: &mut Records, opcode: &'static Opcode) -> Result<()> {
        let findings = self.findings();
        let target = findings.judge.target;
        if let Some(fault) = target.and_then(|target| target.opcode(opcode, records.start)) {
            findings.error(fault);
        }
        if opcode.op == Op::ExpireMs {
            return records.skip();
        }

        findings.judge = Judge::new(target, &records.context);
        opcode::check(records, opcode, findings)
    }
}

impl Checks<'_> {
    fn error(&mut self, fault: Fault) {
        self.findings.error(fault);
    }

    #[inline(always)]
    fn string(&mut self, string: Str, span: Span) {
        self.count = 1;
        self.has_inner_size = string.is_compressed();
        string.verify(span.offset).unwrap_or_else(|fault| self.error(fault));

        // An LZF stream starts with a literal, which the magic is too short to be split in.
        if let Str::Raw { bytes: start, .. } | Str::Lzf { stream: [_, start @ ..], .. } = string
            && start.starts_with(hyperloglog::MAGIC)
        {
            self.hyperloglog(string, span.offset);
        }
    }

    /// A server loads a broken one as the string that it is, and then refuses to count it.
    #[cold]
    fn hyperloglog(&mut self, string: Str, offset: u64) {
        let mut expander = Expander::new(self.limits.string);
        let Ok(blob) = expander.bytes(string, offset) else { return };

        if let (true, Err(fault)) = (hyperloglog::is_meant(blob), hyperloglog::verify(blob)) {
            self.findings.add(Finding::warning(fault.placed(blob, string.origin(offset))));
        }
    }

    #[inline(never)]
    fn conclude(&mut self, records: &Records, is_whole: bool) {
        let key = &records.key;
        if self.count == 0 && is_whole && !self.findings.has_error() {
            self.empty(key.offset);
        }

        if let Some(target) = self.findings.judge.target {
            if !self.findings.list.is_empty()
                && target.builds_table(self.value_type, self.count, self.longest)
            {
                for finding in &mut self.findings.list {
                    let rule =
                        refusals::while_building_table(&finding.fault, self.value_type.shape);
                    finding.load = finding.load.max(rule.load(target.server, false));
                }
            }
            target.key(key).into_iter().for_each(|fault| self.error(fault));
        }

        for finding in &mut self.findings.list {
            finding.fault = records.blame_fault(finding.fault.clone());
        }
    }

    fn empty(&mut self, offset: u64) {
        let ValueType { holds, shape, .. } = *self.value_type;
        let empty = |why| Fault::new(Code::Empty, offset, holds.name(), "empty", why);
        let in_encoding = empty("an element: in this encoding, servers refuse an empty one");

        match (holds, shape) {
            (_, Shape::Blob(Packing::Intset | Packing::Zipmap)) => {
                self.findings.add_by_rule(refusals::EMPTY_INTSET, in_encoding)
            }
            (Type::Array, _) => self.error(in_encoding),
            (Type::List | Type::Set | Type::Hash | Type::Zset, _) => {
                if self.findings.judge.is_payload {
                    let refused = empty("an element: RESTORE refuses an empty value");
                    self.findings.add_by_rule(refusals::EMPTY_PAYLOAD, refused)
                } else {
                    self.findings.add(Finding::warning(empty("an element: servers skip the key")))
                }
            }
            _ => {}
        }
    }

    #[inline(never)]
    fn structural_part(&mut self, part: Part, span: Span) -> bool {
        match (self.value_type.shape, part) {
            (Shape::Stream(_), _) => {
                if matches!(part, Part::Begin(Section::Nodes, _)) {
                    self.stream = Some(Box::new(StreamCheck::new(self.limits)));
                }
                if let Some(stream) = &mut self.stream {
                    stream.part(part, span, &mut self.findings);
                }
            }
            (_, Part::Begin(_, count)) => self.names.clear(count.map_or(0, |count| count.value)),
            (_, Part::Field(name @ ("base_ms" | "earliest_ms"), Primitive::Long(at_ms))) => {
                self.expiry_base(name, at_ms, span)
            }
            (Shape::Array, Part::Slot { index, .. }) if index.value == u64::MAX => {
                let fault = Fault::new(Code::Encoding, span.offset, "index", index.value, "less");
                self.error(fault.near(span.bytes, span.offset));
            }
            (Shape::Template { .. } | Shape::Array, _) => {}
            (Shape::Module, _) => {
                self.findings.strings(part, span);
                self.module.value_part(part, span, &mut self.findings);
            }
            (
                Shape::String
                | Shape::Members(_)
                | Shape::Pairs(_)
                | Shape::Scored { .. }
                | Shape::Blob(_)
                | Shape::ExpiringListpack { .. }
                | Shape::Quicklist(_)
                | Shape::Bitmap
                | Shape::RateLimiter
                | Shape::PathHash
                | Shape::Opaque,
                _,
            ) => self.findings.strings(part, span),
        }
        true
    }

    /// One more than the last time stands for a value in which nothing expires.
    fn expiry_base(&mut self, name: &str, at_ms: i64, span: Span) {
        if !(0..=LAST_FIELD_EXPIRY + 1).contains(&at_ms) {
            let rule = if name == "base_ms" { refusals::BY_ALL } else { refusals::EARLIEST_EXPIRY };
            let expected = "a time that the server can hold";
            let fault = Fault::new(Code::Expiry, span.offset, "earliest expiry", at_ms, expected);
            self.findings.add_by_rule(rule, fault.near(span.bytes, span.offset));
        }
    }

    #[inline(always)]
    fn unique(&mut self, name: Value, code: Code, place: Place) {
        match &mut self.names {
            SeenNames::Screen(screen) => screen.add(name),
            SeenNames::Exact(_) => self.look_up(name, code, place),
        }
    }

    #[inline(never)]
    fn look_up(&mut self, name: Value, code: Code, place: Place) {
        let SeenNames::Exact(seen) = &mut self.names else { return };
        if seen.insert(self.hasher.value(0, name)) {
            return;
        }

        let field = if code == Code::DuplicateField { "field" } else { "member" };
        let rule = refusals::for_repeat(code, place.packing, self.value_type.shape);
        let found = format!("{} again", name.preview(40));
        self.findings.add_by_rule(rule, place.fault(code, field, found, "each only once"));
    }

    /// Checks a score. A server searches a blob in order, so that must be sorted. It sorts any
    /// other sorted set as it loads.
    #[inline(always)]
    fn scored(&mut self, member: Value, score: f64, place: Place) {
        if score.is_nan() {
            let rule = place.packing.map_or(refusals::BY_ALL, |_| refusals::NAN_IN_BLOB);
            let found = format!("NaN for {}", member.preview(40));
            let fault = place.fault(Code::Score, "score", found, "a number");
            self.findings.add_by_rule(rule, fault.with_cause(Cause::NanScore));
        }

        if place.packing.is_some() {
            member.with_text(|name| {
                if self.count > 0
                    && score <= self.last_score
                    && (score < self.last_score || name < &self.last_name[..])
                {
                    self.misordered(name, score, place);
                }
                self.last_score = score;
                name.clone_into(&mut self.last_name);
            });
        }
    }

    #[cold]
    fn misordered(&mut self, name: &[u8], score: f64, place: Place) {
        let found = format!("{} with score {score}", preview(name, 40));
        let expected = format!(
            "one that sorts after {} with score {}",
            preview(&self.last_name, 40),
            self.last_score
        );
        self.findings
            .add_by_rule(refusals::BY_NONE, place.fault(Code::Order, "member", found, expected));
    }

    #[inline(never)]
    fn special_field(&mut self, field: Value, expires_at_ms: Option<i64>, place: Place) {
        let is_redis = self.value_type.since < Dialect::FIRST_VALKEY_VERSION;
        if let Some(at_ms) =
            expires_at_ms.filter(|&at_ms| at_ms < 0 || (is_redis && at_ms > LAST_FIELD_EXPIRY))
        {
            let rule = place.packing.map_or(refusals::BY_ALL, |_| refusals::EXPIRY_IN_BLOB);
            let expected = "a time that the server can hold";
            self.findings.add_by_rule(rule, place.fault(Code::Expiry, "expiry", at_ms, expected));
        }

        match self.value_type.shape {
            Shape::ExpiringListpack { .. } => {
                let at = expires_at_ms.map_or(f64::INFINITY, |at_ms| at_ms as f64);
                if std::mem::replace(&mut self.last_score, at) > at && self.count > 0 {
                    let expected = "fields in order of expiry, with none last";
                    let fault = place.fault(Code::Order, "expiry", at, expected);
                    self.findings.add_by_rule(refusals::EXPIRY_ORDER, fault);
                }
            }
            Shape::Template { inline: true, .. } => {
                let name = field.to_vec();
                if self.count > 0 && by_length(&self.last_name, &name).is_gt() {
                    self.error(place.fault(
                        Code::Template,
                        "field",
                        preview(&name, 40),
                        TEMPLATE_ORDER,
                    ));
                }
                self.last_name = name;
            }
            Shape::Template { inline: false, .. }
            | Shape::String
            | Shape::Members(_)
            | Shape::Pairs(_)
            | Shape::Scored { .. }
            | Shape::Blob(_)
            | Shape::Quicklist(_)
            | Shape::Stream(_)
            | Shape::Array
            | Shape::Module
            | Shape::Bitmap
            | Shape::RateLimiter
            | Shape::PathHash
            | Shape::Opaque => {}
        }
    }
}

impl Visitor for Checks<'_> {
    #[inline(always)]
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        Ok(match part {
            Part::Node(node) if node.data.len() == 0 && node.packing().is_none() => {
                let fault = Fault::new(
                    Code::Empty,
                    span.last(node.data),
                    "plain node",
                    "empty",
                    "at least one byte",
                );
                self.error(fault.near(span.bytes, span.offset));
                false
            }
            Part::Member(..)
            | Part::Pair(..)
            | Part::Scored(..)
            | Part::Blob(..)
            | Part::Node(_) => true,
            Part::Begin(..) | Part::End(..) if self.value_type.holds == Type::List => true,
            _ => self.structural_part(part, span),
        })
    }

    #[inline(always)]
    fn blob(&mut self, packing: Packing, blob: &[u8], origin: Origin) -> Result<bool> {
        self.has_inner_size |= packing != Packing::Zipmap;
        if matches!(self.value_type.holds, Type::Set | Type::Hash | Type::Zset)
            && packing != Packing::Intset
        {
            self.names.clear(blob.len() as u64 / 16);
        }

        if let (Type::Stream, Some(stream)) = (self.value_type.holds, &mut self.stream) {
            stream.node(blob, origin, &mut self.findings);
        }
        if let Some(finding) = self.findings.judge.backlen(
            refusals::for_unread_content(self.value_type.shape),
            packing,
            blob,
            origin,
        ) {
            self.findings.add(finding);
        }
        Ok(true)
    }

    #[inline(always)]
    fn element(&mut self, element: Element<'_>, place: Place<'_>) -> Result<()> {
        match element {
            Element::String(_) | Element::Item(_) => {}
            // The members of an intset must ascend, which its walk checks, so none can repeat.
            Element::Member { .. } if place.packing == Some(Packing::Intset) => {}
            Element::Member { member, .. } => self.unique(member, Code::DuplicateMember, place),
            Element::Field { field, value, expires_at_ms } => {
                self.unique(field, Code::DuplicateField, place);
                if self.findings.judge.target.is_some() && place.packing.is_none() {
                    let size = |text: Value| text.with_text(|bytes| bytes.len() as u64);
                    self.longest = self.longest.max(size(field)).max(size(value));
                }
                if self.value_type.byte > 21 {
                    self.special_field(field, expires_at_ms, place);
                }
            }
            Element::Scored { member, score } => {
                self.unique(member, Code::DuplicateMember, place);
                self.scored(member, score, place);
            }
            Element::Slot { index, .. } => self.unique(
                Value::Bytes(index.to_string().as_bytes()),
                Code::DuplicateMember,
                place,
            ),
            Element::Entry { id, .. } => {
                if let Some(fault) = self.stream.as_mut().and_then(|stream| stream.entry(id, place))
                {
                    self.findings.add_by_rule(refusals::ENTRY_ORDER, fault);
                }
            }
        }

        self.count += 1;
        Ok(())
    }

    fn fault(&mut self, fault: Fault) -> Result<()> {
        if self.stops_at_fault {
            return Err(fault.into());
        }
        self.findings.add_by_rule(refusals::for_decoding(&fault, self.value_type.shape), fault);
        Ok(())
    }
}
