//! Checks one record: all that a server validates, and what it takes on trust.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use super::repeats::{Method, SeenNames};
use super::stream::StreamCheck;
use crate::base::error::Result;
use crate::base::fault::{Code, Fault, Origin};
use crate::base::finding::Finding;
use crate::base::fingerprint::Hasher;
use crate::base::limits::Limits;
use crate::base::text::preview;
use crate::blob::string::{Expander, Str};
use crate::blob::{Packing, Value};
use crate::rdb::dialect::Dialect;
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::grammar::Shape;
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::part::{Part, Section, Span};
use crate::rdb::primitive::{ModuleId, Primitive};
use crate::rdb::read::decode::Decoder;
use crate::rdb::read::records::Records;
use crate::rdb::read::stream_node;
use crate::rdb::types::{Type, ValueType};
use crate::server::rules::{LAST_FIELD_EXPIRY, Target};

/// This many findings show a pattern, and bound the memory when every element is wrong.
const MOST_PER_RECORD: usize = 100;

/// A server allocates its tables by the size hints, and runs out of memory on a hint this large.
const ABSURD_HINT: u64 = 1 << 32;

pub struct Checker<'t> {
    decoder: Decoder,
    pub checks: Checks<'t>,
}

pub struct Checks<'t> {
    /// The findings of the last record. The caller takes them.
    pub findings: Vec<Finding>,
    /// Whether the last value had a blob or an LZF stream. Those state their own size, so noise
    /// hardly ever passes for one.
    pub has_inner_size: bool,
    /// The data types of modules, over all records.
    pub modules: BTreeSet<String>,
    target: Option<&'t Target>,
    limits: Limits,
    hasher: Hasher,
    pub names: SeenNames,
    value_type: &'static ValueType,
    is_empty: bool,
    /// The score or expiry, and the name, of the last element of a value that must be in order.
    last_score: f64,
    last_name: Vec<u8>,
    stream: Option<Box<StreamCheck>>,
}

impl<'t> Checker<'t> {
    pub fn new(limits: Limits, target: Option<&'t Target>) -> Self {
        let checks = Checks {
            findings: Vec::new(),
            has_inner_size: false,
            modules: BTreeSet::new(),
            target,
            limits,
            hasher: Hasher::default(),
            names: SeenNames::new(Method::Exact),
            value_type: ValueType::STRING,
            is_empty: true,
            last_score: 0.0,
            last_name: Vec::new(),
            stream: None,
        };
        Self { decoder: Decoder::new(limits), checks }
    }

    /// Reads the value of the key that `records` has announced. Fails only if the framing does.
    #[inline(always)]
    pub fn key(&mut self, records: &mut Records) -> Result<()> {
        let checks = &mut self.checks;
        checks.value_type = records.key.value_type;
        checks.is_empty = true;
        checks.has_inner_size = false;

        let read = if checks.value_type.shape == Shape::String {
            records.each_part(|part, span| {
                if let Part::String(string) = part {
                    checks.string(string, span)
                }
                Ok(())
            })
        } else {
            self.decoder.visit(records, checks)
        };

        if checks.is_empty || checks.target.is_some() || !checks.findings.is_empty() {
            checks.conclude(records, read.is_ok());
        }
        read
    }

    #[inline(always)]
    pub fn opcode(&mut self, records: &mut Records, opcode: &'static Opcode) -> Result<()> {
        if let Some(fault) =
            self.checks.target.and_then(|target| target.opcode(opcode, records.start))
        {
            self.checks.error(fault);
        }
        if opcode.op == Op::ExpireMs { records.skip() } else { self.checks.opcode(records, opcode) }
    }
}

/// The order of the names in a template.
fn by_length(first: &[u8], second: &[u8]) -> Ordering {
    (first.len(), first).cmp(&(second.len(), second))
}

const TEMPLATE_ORDER: &str = "names ascending by length, then by bytes";

impl Checks<'_> {
    #[cold]
    fn add(&mut self, finding: Finding) {
        if self.findings.len() < MOST_PER_RECORD
            || (finding.is_error() && !finding.fault.0.code.is_derived())
        {
            self.findings.truncate(MOST_PER_RECORD - 1);
            self.findings.push(finding);
        }
    }

    fn error(&mut self, fault: Fault) {
        self.add(Finding::error(fault));
    }

    #[inline(always)]
    fn string(&mut self, string: Str, span: Span) {
        self.is_empty = false;
        self.has_inner_size = string.is_compressed();
        string.verify(span.offset).unwrap_or_else(|fault| self.error(fault));
    }

    #[inline(never)]
    fn conclude(&mut self, records: &Records, is_whole: bool) {
        let key = &records.key;
        let holds = self.value_type.holds;
        let is_collection =
            matches!(holds, Type::List | Type::Set | Type::Hash | Type::Zset | Type::Array);
        if self.is_empty
            && is_collection
            && is_whole
            && !self.findings.iter().any(Finding::is_error)
        {
            let empty =
                |expected| Fault::new(Code::Empty, key.offset, holds.name(), "empty", expected);
            let is_refused =
                matches!(self.value_type.shape, Shape::Blob(Packing::Intset | Packing::Zipmap));
            self.add(if is_refused {
                Finding::error(empty("an element: in this encoding, servers refuse an empty one"))
            } else {
                Finding::warning(empty("an element: servers skip the key"))
            });
        }

        if let Some(fault) = self.target.and_then(|target| target.key(key)) {
            self.error(fault);
        }
        for finding in &mut self.findings {
            finding.fault = records.blame_fault(finding.fault.clone());
        }
    }

    #[inline(never)]
    fn opcode(&mut self, records: &mut Records, opcode: &Opcode) -> Result<()> {
        let (mut expander, mut last) = (Expander::new(self.limits.string), None::<Vec<u8>>);
        // This handle is dropped at the ID. Were it still held when the parser adds the new
        // template, the whole map would be copied.
        let mut templates = (opcode.op == Op::Template).then(|| records.context.templates.clone());

        records.each_part(|part, span| {
            let fault = |code, field, found: &dyn std::fmt::Display, expected| {
                Fault::new(code, span.offset, field, found, expected).near(span.bytes, span.offset)
            };
            self.strings(part, span);

            match (opcode.op, part) {
                (Op::ResizeDb | Op::SlotInfo, Part::Field(_, Primitive::Len(hint)))
                    if hint.value >= ABSURD_HINT =>
                {
                    self.error(fault(Code::Count, "size hint", &hint.value, "under 2^32"));
                }
                (Op::SelectDb, Part::Field(_, Primitive::Len(db))) => {
                    self.findings
                        .extend(self.target.and_then(|target| target.database(db.value, span)));
                }
                (Op::Template, Part::Field(_, Primitive::Len(id)))
                    if templates.take().is_some_and(|known| known.contains_key(&id.value)) =>
                {
                    self.error(fault(Code::Template, "template ID", &id.value, "a new one"));
                }
                (Op::Template, Part::Name(name)) => {
                    let name = expander.bytes(name, span.offset)?;
                    if last
                        .replace(name.to_vec())
                        .is_some_and(|last| by_length(&last, name).is_ge())
                    {
                        self.error(fault(
                            Code::Template,
                            "field",
                            &preview(name, 40),
                            TEMPLATE_ORDER,
                        ));
                    }
                }
                (Op::Template, Part::End(..)) if last.is_none() => {
                    self.error(fault(Code::Template, "template", &"empty", "a field"));
                }
                (Op::Function, Part::Field(_, Primitive::Str(code))) => {
                    if let Some(code) = expander
                        .bytes(code, span.offset)
                        .ok()
                        .filter(|code| !code.starts_with(b"#!"))
                    {
                        self.error(fault(
                            Code::Encoding,
                            "function library",
                            &preview(code, 20),
                            "#! and an engine",
                        ));
                    }
                }
                _ => {}
            }
            Ok(())
        })
    }

    /// Checks the compressed strings in a part that no element comes from, and notes a module.
    #[inline(never)]
    fn strings(&mut self, part: Part, span: Span) {
        let _ = part.placed_primitives(span.offset, |_, primitive, offset| {
            match primitive {
                Primitive::Str(string) => {
                    string.verify(offset).unwrap_or_else(|fault| self.error(fault))
                }

                // A real module ID has its name in the top bits, so a small number comes from noise
                // or zeros.
                Primitive::Module(id) if id.value >> 32 == 0 && self.target.is_none() => {}
                Primitive::Module(id) => self.module(ModuleId(id.value).name(), span),
                _ => {}
            }
            Ok::<(), ()>(())
        });
    }

    fn module(&mut self, name: String, span: Span) {
        if let Some(fault) = self.target.and_then(|target| target.module(&name, span)) {
            self.error(fault);
        }

        // Noise can look like any number of modules.
        if self.modules.len() < MOST_PER_RECORD {
            self.modules.insert(name);
        }
    }

    #[inline(never)]
    fn structural_part(&mut self, part: Part, span: Span) -> bool {
        match (self.value_type.shape, part) {
            (Shape::Stream(_), _) => {
                let mut stream = match (part, self.stream.take()) {
                    (Part::Begin(Section::Nodes, _), _) | (_, None) => {
                        Box::new(StreamCheck::new(self.limits))
                    }
                    (_, Some(stream)) => stream,
                };
                let is_whole = self.findings.is_empty();
                stream.part(part, span, is_whole, self.target, &mut |finding| self.add(finding));
                self.stream = Some(stream);
            }
            (_, Part::Begin(_, count)) => self.names.clear(count.map_or(0, |count| count.value)),
            (Shape::Template { .. } | Shape::Array, _) => {}
            (
                Shape::String
                | Shape::Members(_)
                | Shape::Pairs(_)
                | Shape::Scored { .. }
                | Shape::Blob(_)
                | Shape::ExpiringListpack { .. }
                | Shape::Quicklist(_)
                | Shape::Module
                | Shape::Bitmap
                | Shape::RateLimiter
                | Shape::PathHash
                | Shape::Opaque,
                _,
            ) => self.strings(part, span),
        }
        true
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
        self.error(place.fault(
            code,
            field,
            format!("{} again", name.preview(40)),
            "each only once",
        ));
    }

    /// Checks a score. A server searches a blob in order, so that must be sorted. It sorts any
    /// other sorted set as it loads.
    #[inline(always)]
    fn scored(&mut self, member: Value, score: f64, place: Place) {
        if score.is_nan() {
            self.error(place.fault(
                Code::Score,
                "score",
                format!("NaN for {}", member.preview(40)),
                "a number",
            ));
        }

        if place.packing.is_some() {
            member.with_text(|name| {
                if !self.is_empty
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
        self.error(place.fault(Code::Order, "member", found, expected));
    }

    #[inline(never)]
    fn special_field(&mut self, field: Value, expires_at_ms: Option<i64>, place: Place) {
        let is_redis = self.value_type.since < Dialect::FIRST_VALKEY_VERSION;
        if let Some(at_ms) =
            expires_at_ms.filter(|&at_ms| at_ms < 0 || (is_redis && at_ms > LAST_FIELD_EXPIRY))
        {
            self.error(place.fault(
                Code::Expiry,
                "expiry",
                at_ms,
                "a time that the server can hold",
            ));
        }

        match self.value_type.shape {
            Shape::ExpiringListpack { .. } => {
                let at = expires_at_ms.map_or(f64::INFINITY, |at_ms| at_ms as f64);
                if std::mem::replace(&mut self.last_score, at) > at && !self.is_empty {
                    self.error(place.fault(
                        Code::Order,
                        "expiry",
                        at,
                        "fields in order of expiry, with none last",
                    ));
                }
            }
            Shape::Template { inline: true, .. } => {
                let name = field.to_vec();
                if !self.is_empty && by_length(&self.last_name, &name).is_gt() {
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
            stream.deleted += stream_node::counts(blob)[1];
        }
        if let Some(finding) = self.target.and_then(|target| target.blob(packing, blob, origin)) {
            self.add(finding);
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
            Element::Field { field, expires_at_ms, .. } => {
                self.unique(field, Code::DuplicateField, place);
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
                    self.error(fault);
                }
            }
        }

        self.is_empty = false;
        Ok(())
    }

    fn fault(&mut self, fault: Fault) -> Result<()> {
        self.error(fault);
        Ok(())
    }
}
