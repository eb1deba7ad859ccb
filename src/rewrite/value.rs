//! Rewrites any value but a stream or a module's.

use std::io::Write;

use super::adjustments::Retiming;
use super::common::{Head, Outcome, copy, relisted, write_like};
use super::compress::write_string;
use super::element_filter::{ElementFilter, expired_in_1970};
use super::expiring_rows::ExpiringRows;
use super::loss::LossCause;
use crate::base::error::{Error, Result};
use crate::base::fault::Origin;
use crate::base::limits::Limits;
use crate::base::spool::Spool;
use crate::base::text::counted;
use crate::blob::length::{Len, Width};
use crate::blob::quicklist::{self, Generation};
use crate::blob::string::Expander;
use crate::blob::{Item, Packing, Value, listpack, ziplist};
use crate::keys::sink::FIRST_LEN64_VERSION;
use crate::rdb::dialect::Dialect;
use crate::rdb::element::{Element, Place, Visitor};
use crate::rdb::grammar::LAST_FIELD_EXPIRY;
use crate::rdb::grammar::{ExpiryForm, Shape};
use crate::rdb::part::{Part, Span};
use crate::rdb::primitive::Score;
use crate::rdb::types::{Type, ValueType};
use crate::server::releases::Server;

const BOTH_RULES: &str =
    "listpacks with a backlen in dispute are rewritten in a form that every release reads";

const FIXED: &str = "values with a repeat, a wrong order or a wrong header are written anew";
const LONG_EXPIRED: &str = "fields that expired in 1970 are left out";

/// What the value becomes.
#[derive(Clone, Copy, PartialEq)]
enum Form {
    Same,
    /// The entries of a listpack, in a ziplist.
    Ziplist,
    Nodes(Generation),
    /// A count and the elements.
    Plain,
}

pub struct Rewriter<'r> {
    source: &'static ValueType,
    server: &'static Server,
    now_ms: i64,
    retiming: Retiming,
    form: Form,
    body: &'r mut Spool,
    /// The nodes or elements in `body`, and the width that their count had.
    count: u64,
    count_width: Width,
    expander: Expander,
    /// The type in which the server keeps field expiries, and the rows for it.
    expiring: Option<(&'static ValueType, ExpiringRows)>,
    lost_expiries: u64,
    expired: u64,
    is_disputed: bool,
    has_long_expired: bool,
    /// Set while fixing.
    filter: Option<ElementFilter>,
}

/// The entries of a listpack in a ziplist.
fn as_ziplist(listpack: &[u8], origin: Origin) -> Result<Vec<u8>> {
    let mut blob = Vec::with_capacity(listpack.len() + 16);
    let mut writer = ziplist::Writer::new(&mut blob);
    let mut push = |item: Item<'_>| -> Result<()> {
        writer.push(item.value, None, false);
        Ok(())
    };
    Packing::Listpack.walk(listpack, &mut push).map_err(|error| error.placed(listpack, origin))?;
    writer.finish(false).map(|()| blob)
}

impl<'r> Rewriter<'r> {
    /// `None` if the server has no such type.
    pub fn new(
        source: &'static ValueType,
        server: &'static Server,
        now_ms: i64,
        body: &'r mut Spool,
        limits: Limits,
    ) -> Option<Self> {
        let reads = |holds, shape| {
            ValueType::find(holds, shape, server.dialect())
                .filter(|&found| server.reads_type(found))
        };

        let is_read = server.reads_type(source);
        let form = match source.shape {
            Shape::Quicklist(Generation::Listpack) if is_read => Form::Nodes(Generation::Listpack),
            _ if is_read => Form::Same,
            Shape::Quicklist(_)
                if reads(Type::List, Shape::Quicklist(Generation::Ziplist)).is_some() =>
            {
                Form::Nodes(Generation::Ziplist)
            }
            Shape::Blob(Packing::Listpack) if source.holds != Type::Set => Form::Ziplist,
            Shape::String
            | Shape::Members(_)
            | Shape::Pairs(_)
            | Shape::Scored { .. }
            | Shape::Blob(_)
            | Shape::ExpiringListpack { .. }
            | Shape::Quicklist(_)
            | Shape::Stream(_)
            | Shape::Array
            | Shape::Module
            | Shape::Template { .. }
            | Shape::Bitmap
            | Shape::RateLimiter
            | Shape::PathHash
            | Shape::Opaque => ValueType::plain(source.holds).map(|_| Form::Plain)?,
        };

        let may_expire = source.holds == Type::Hash && source.shape.has_element_expiries();
        let expiry_form = if server.dialect() == Dialect::Valkey {
            ExpiryForm::Millis
        } else {
            ExpiryForm::Offset
        };

        let expiring = may_expire.then(|| reads(Type::Hash, Shape::Pairs(expiry_form))).flatten();
        Some(Self {
            source,
            server,
            now_ms,
            retiming: Retiming::Keep,
            form,
            body,
            count: 0,
            count_width: Width::Len6,
            expander: Expander::new(limits.string),
            expiring: expiring.map(|value_type| (value_type, ExpiringRows::default())),
            lost_expiries: 0,
            expired: 0,
            is_disputed: false,
            has_long_expired: false,
            filter: None,
        })
    }

    /// Makes it change the expiries of elements.
    pub fn retiming(self, retiming: Retiming) -> Self {
        match retiming != Retiming::Keep && self.source.shape.has_element_expiries() {
            true => Self { form: Form::Plain, retiming, ..self },
            false => self,
        }
    }

    /// Whether `fixing` can do anything for this type.
    pub fn can_fix(value_type: &ValueType) -> bool {
        matches!(value_type.holds, Type::Set | Type::Hash | Type::Zset)
    }

    /// Makes it write plain elements, and only those that a server can hold.
    pub fn fixing(self) -> Self {
        Self { form: Form::Plain, filter: Some(ElementFilter::default()), ..self }
    }

    /// `None` if no element is left.
    pub fn finish(self, outcome: &mut Outcome) -> Result<Option<Head>> {
        let holds = self.source.holds;
        outcome.is_changed |= self.retiming != Retiming::Keep;
        if self.is_disputed {
            outcome.is_changed = true;
            outcome.notes.insert(BOTH_RULES);
        }

        outcome.notes.extend(self.has_long_expired.then_some(LONG_EXPIRED));
        if let Some(filter) = &self.filter {
            outcome.is_changed = true;
            outcome.notes.insert(FIXED);
            outcome.losses.extend(filter.losses());
        }

        if self.lost_expiries > 0 {
            let (cause, noun) = if holds == Type::Hash {
                (LossCause::FieldExpiries, "field")
            } else {
                (LossCause::MemberExpiries, "member")
            };

            let mut what = format!("the expiry of {}", counted(self.lost_expiries, noun));
            if self.expired > 0 {
                what += &format!(" ({} already past it, and left out)", self.expired);
            }
            outcome.losses.push((cause, what));
        }

        let shape = match self.form {
            Form::Same => return Ok(Some(Head { value_type: self.source, front: Vec::new() })),
            Form::Ziplist => Some(Shape::Blob(Packing::Ziplist)),
            Form::Nodes(generation) => Some(Shape::Quicklist(generation)),
            Form::Plain => None,
        };

        let mut front = Vec::new();
        let mut found = shape
            .map_or(ValueType::plain(holds), |shape| ValueType::find(holds, shape, Dialect::Redis));
        if let Some((value_type, rows)) = self.expiring {
            found = rows.write(value_type, &mut front, self.body)?.or(found);
        }

        if self.form != Form::Ziplist {
            let width = if self.server.version < FIRST_LEN64_VERSION {
                Width::Len6
            } else {
                self.count_width
            };
            Len::at_least(self.count, width).write(&mut front);
        }

        let found = found.ok_or_else(|| {
            Error::invalid(format!("no type of {} holds a {}", self.server, holds.name()))
        })?;
        let is_copy = found == self.source && self.filter.is_none();
        Ok((self.count > 0 || is_copy).then_some(Head { value_type: found, front }))
    }

    /// A server reads only its own backlens, so a listpack that has a disputed one is given up.
    fn avoid_dispute(&mut self) {
        self.form = Form::Plain;
        self.is_disputed = true;
        self.body.clear();
    }

    fn node(&mut self, node: quicklist::Stored, span: Span, generation: Generation) -> Result<()> {
        let offset = span.last(node.data);
        let bytes = self.expander.bytes(node.data, offset)?;
        let origin = node.data.origin(offset);
        if generation == Generation::Ziplist {
            let blob =
                if node.packing().is_some() { as_ziplist(bytes, origin)? } else { alone(bytes)? };
            // Servers before 6.2 would keep an empty node, and trip over it.
            if blob.len() > ziplist::HEADER_SIZE + 1 {
                self.count += 1;
                write_like(self.body, &blob, origin)?;
            }
            return Ok(());
        }

        // Only a node large enough for a disputed backlen needs its entries kept.
        let mut entries = Vec::new();
        let mut keep = |entry| -> Result<()> {
            entries.extend((bytes.len() > listpack::BacklenRule::FIRST_DISPUTED).then_some(entry));
            Ok(())
        };
        if node.packing().is_some() {
            listpack::walk(bytes, &mut keep).map_err(|error| error.placed(bytes, origin))?;
        }
        let is_disputed = |entry: &listpack::Stored| entry.rule().is_some();
        if !entries.iter().any(is_disputed) {
            self.count += 1;
            return Ok(self.body.write_all(span.bytes)?);
        }

        // Each disputed entry becomes a plain node, and the runs between them stay packed.
        self.is_disputed = true;
        for run in entries.chunk_by(|first, second| !is_disputed(first) && !is_disputed(second)) {
            let (container, content) = match run {
                [only] if is_disputed(only) => (quicklist::PLAIN, only.value.to_vec()),
                _ => (quicklist::PACKED, relisted(run, Default::default())?),
            };
            self.count += 1;
            Len::new(container).write(&mut self.body.buffer);
            write_like(self.body, &content, origin)?;
        }
        Ok(())
    }

    /// Returns whether to keep an element whose expiry is lost. One that has already expired is
    /// dropped, or it would come back to life.
    fn outlives(&mut self, expires_at_ms: Option<i64>) -> bool {
        let Some(at_ms) = expires_at_ms else { return true };
        self.lost_expiries += 1;
        self.expired += u64::from(at_ms < self.now_ms);
        at_ms >= self.now_ms
    }
}

/// A ziplist of one item.
fn alone(item: &[u8]) -> Result<Vec<u8>> {
    let mut blob = Vec::new();
    let mut writer = ziplist::Writer::new(&mut blob);
    writer.push(Value::Bytes(item), None, false);
    writer.finish(false).map(|()| blob)
}

fn put(out: &mut Vec<u8>, value: Value) {
    value.with_text(|text| write_string(out, text));
}

impl Visitor for Rewriter<'_> {
    fn part(&mut self, part: Part<'_>, span: Span<'_>) -> Result<bool> {
        match (self.form, part) {
            (Form::Nodes(_), Part::Begin(_, Some(count))) => self.count_width = count.width,
            (Form::Nodes(generation), Part::Node(node)) => {
                return self.node(node, span, generation).map(|()| false);
            }
            (Form::Same, Part::Names(names))
                if listpack::first_disputed(self.expander.bytes(names, span.offset)?, None)
                    .is_some() =>
            {
                self.avoid_dispute()
            }
            (Form::Same, _) => copy(part, span, self.server, self.body)?,
            _ => {}
        }
        Ok(true)
    }

    fn blob(&mut self, packing: Packing, blob: &[u8], origin: Origin) -> Result<bool> {
        match self.form {
            Form::Ziplist => write_like(self.body, &as_ziplist(blob, origin)?, origin)?,
            Form::Same
                if packing == Packing::Listpack
                    && listpack::first_disputed(blob, None).is_some() =>
            {
                self.avoid_dispute()
            }
            _ => {}
        }
        Ok(true)
    }

    fn element(&mut self, element: Element<'_>, _: Place<'_>) -> Result<()> {
        if self.form != Form::Plain {
            self.count += u64::from(self.form == Form::Ziplist);
            return Ok(());
        }

        if self.filter.as_mut().is_some_and(|filter| !filter.passes(element)) {
            return Ok(());
        }

        match self.retiming.element(element)? {
            element if expired_in_1970(element) => {
                self.has_long_expired = true;
                return Ok(());
            }
            Element::Item(item) => put(&mut self.body.buffer, item),
            Element::Member { member, expires_at_ms } if self.outlives(expires_at_ms) => {
                put(&mut self.body.buffer, member)
            }
            Element::Scored { member, score } => {
                put(&mut self.body.buffer, member);
                Score::write_text(&mut self.body.buffer, score);
            }
            Element::Field { field, value, expires_at_ms } => {
                let last = if self.server.dialect() == Dialect::Valkey {
                    i64::MAX
                } else {
                    LAST_FIELD_EXPIRY
                };

                let kept = expires_at_ms
                    .filter(|at_ms| self.expiring.is_some() && (0..=last).contains(at_ms));
                if kept.is_none() && !self.outlives(expires_at_ms) {
                    return Ok(());
                }

                let write =
                    |out: &mut Vec<u8>| [field, value].into_iter().for_each(|text| put(out, text));
                match &mut self.expiring {
                    Some((_, rows)) => rows.push(kept, write)?,
                    None => write(&mut self.body.buffer),
                }
            }
            _ => return Ok(()),
        }

        self.count += 1;
        Ok(self.body.spill()?)
    }
}
