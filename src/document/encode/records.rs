//! Encodes a document: one blob, one payload, or the records of a file.

use std::io::{Read, Write};

use super::blob;
use super::primitives::FieldEncoder;
use super::value::StepEncoder;
use super::value_type::value_type;
use crate::aof::item;
use crate::base::error::{DocumentError, Result};
use crate::base::json::fields::Fields;
use crate::base::json::node::Node;
use crate::base::json::stream::Values;
use crate::base::limits::Limits;
use crate::blob::quicklist::Generation;
use crate::document::schema::SCHEMA;
use crate::input::Kind;
use crate::rdb::context::Context;
use crate::rdb::dialect::{Dialect, backlen_for};
use crate::rdb::grammar::{Shape, Step};
use crate::rdb::opcode::{Op, Opcode};
use crate::rdb::primitive::Primitive;
use crate::rdb::read::resp;
use crate::rdb::template_map::TemplateMap;
use crate::rdb::write::file::Checksum;

/// For a document that names no version: every server since Redis 5.0 loads it.
const DEFAULT_VERSION: u16 = 9;

/// All that the records so far mean for those that follow.
#[derive(Clone)]
pub struct Position {
    state: State,
    dialect: Dialect,
    version: u16,
    db: Option<u64>,
    templates: TemplateMap,
}

impl Position {
    /// Among the records of a file that is being read.
    pub fn of(&Context { dialect, version, db, ref templates, .. }: &Context) -> Self {
        Self { state: State::Records, dialect, version, db: Some(db), templates: templates.clone() }
    }

    pub fn is_same(&self, other: &Self) -> bool {
        let plain = |of: &Self| (of.state, of.dialect, of.version, of.db);
        plain(self) == plain(other) && self.templates.is_copy_of(&other.templates)
    }
}

/// Some records that were encoded without those around them.
pub struct Apart {
    pub bytes: Vec<u8>,
    pub end: Position,
    /// The line ends in their text.
    pub lines: u64,
}

impl Apart {
    /// `None` if the text is wrong or not whole, or if it ends a file, whose checksum needs it all.
    pub fn encode(mut text: &[u8], start: &Position, limits: Limits) -> Option<Self> {
        let mut bytes = Vec::with_capacity(text.len() / 2);
        let mut encoder = Encoder::new(&mut bytes);
        encoder.go_to(start.clone());
        let last_line = encoder.read_from_line(0, &mut text, limits).ok()?;
        encoder.out.file.drain().ok()?;

        let end = encoder.position();
        matches!(end.state, State::Records | State::Commands).then_some(Self {
            bytes,
            end,
            lines: last_line,
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Start,
    Records,
    Tail,
    /// In a file that holds only commands.
    Commands,
    /// A blob or payload has been written.
    Whole(Kind),
}

pub struct Encoder<'w> {
    out: FieldEncoder<'w>,
    state: State,
    dialect: Dialect,
    version: u16,
    templates: TemplateMap,
}

impl<'w> Encoder<'w> {
    pub fn new(out: &'w mut dyn Write) -> Self {
        let dialect = Dialect::Redis;
        let version = DEFAULT_VERSION;
        let templates = TemplateMap::default();
        Self { out: FieldEncoder::new(out), state: State::Start, dialect, version, templates }
    }

    /// Reads a text that starts on this line of the document. Gives the line on which it ends.
    pub fn read_from_line(
        &mut self,
        line: u64,
        source: &mut dyn Read,
        limits: Limits,
    ) -> Result<u64> {
        let mut values = Values::new(source, limits);
        values.line = line;
        values.each(&mut |node| self.record(node)).map(|()| values.line)
    }

    pub fn position(&self) -> Position {
        let Self { state, dialect, version, ref templates, .. } = *self;
        Position { state, dialect, version, db: self.out.file.db, templates: templates.clone() }
    }

    fn go_to(&mut self, Position { state, dialect, version, db, templates }: Position) {
        (self.state, self.dialect, self.version, self.templates) =
            (state, dialect, version, templates);
        self.out.file.db = db;
        if state != State::Start {
            self.out.rule = backlen_for(version);
        }
    }

    /// Takes records that were encoded from this encoder's position.
    pub fn append(&mut self, Apart { bytes, end, .. }: Apart) -> Result<()> {
        self.go_to(end);
        self.append_bytes(&bytes)
    }

    /// As `append`, for records that leave the position as it is.
    pub fn append_bytes(&mut self, records: &[u8]) -> Result<()> {
        Ok(self.out.file.append(records)?)
    }

    pub fn finish(mut self) -> Result<Kind> {
        let kind = match self.state {
            State::Start => {
                return Err(
                    DocumentError::new(1, String::new(), "the document is empty".into()).into()
                );
            }
            State::Records => {
                self.out.file.end_file(self.version, Checksum::Computed)?;
                Kind::Rdb
            }
            State::Tail => Kind::Rdb,
            State::Commands => Kind::Aof,
            State::Whole(kind) => kind,
        };

        self.out.file.drain()?;
        Ok(kind)
    }

    fn record(&mut self, node: Node) -> Result<()> {
        let fields = Fields::of(node)?;
        if let Some(schema) =
            fields.get("schema").filter(|schema| !matches!(schema.integer(), Ok(SCHEMA)))
        {
            return Err(schema.expected(format!("{SCHEMA} (a later one needs a newer zinspect)")));
        }

        if let Some(fault) = fields.get("fault") {
            return Err(fault.error(
                "the document stops at damage in its input. `zinspect salvage` recovers what is \
                 valid",
            ));
        }

        // A line of `export` has no kind.
        let kind = fields.get("kind");
        let name = match kind {
            Some(kind) => kind.as_text().ok_or_else(|| kind.expected("a string"))?,
            None if fields.get("key").is_some() => b"key",
            None => return Err(node.missing("kind")),
        };

        let whole = Kind::ALL[1..].iter().find(|whole| whole.name().as_bytes() == name);
        match (self.state, whole, name) {
            (State::Start, Some(Kind::Aof), _) => self.state = State::Commands,
            (State::Commands, _, b"command") => self.command(&fields)?,
            (State::Commands, _, b"note") => self.note(&fields)?,
            (State::Commands, ..) => return Err(node.error("an AOF holds only commands and notes")),
            (State::Whole(kind), ..) => {
                return Err(node
                    .error(format!("a {} is one object, and nothing may follow it", kind.name())));
            }
            (State::Start, Some(&kind), _) => self.whole(&fields, kind)?,
            (State::Start, None, b"header") => self.header(Some(&fields))?,
            (State::Tail, _, b"tail") => {
                self.out.file.append(&fields.require("bytes")?.bytes()?)?
            }
            (State::Tail, ..) => {
                return Err(node.error("only tail records may follow the end record"));
            }
            (_, Some(_), _) | (_, _, b"header" | b"tail") => {
                return Err(node.error("this record cannot stand among the records of a file"));
            }
            _ => self.file_record(&fields, name)?,
        }

        fields.finish(&["offset", "encoding", "checksum"])?;
        Ok(self.out.file.spill()?)
    }

    fn command(&mut self, fields: &Fields) -> Result<()> {
        let args = fields.require("args")?;
        match args.len()? {
            0 => return Err(args.expected("the name of a command, at least")),
            count => resp::write_command(&mut self.out.file.buffer, &[], count as usize),
        }

        args.each(|word| {
            resp::write_word(&mut self.out.file.buffer, &word.bytes()?);
            Ok(self.out.file.spill()?)
        })
    }

    fn note(&mut self, fields: &Fields) -> Result<()> {
        let line_end = fields.get("line_end").map(|node| node.choice(["crlf", "lf"], |name| name));
        let line_end = if line_end.transpose()? == Some("lf") { &b"\n"[..] } else { b"\r\n" };

        let text = fields.require("text")?;
        let line = item::encode_note(&text.bytes()?, line_end);
        Ok(self.out.file.append(&line.ok_or_else(|| text.expected("a short line of ASCII"))?)?)
    }

    fn header(&mut self, fields: Option<&Fields>) -> Result<()> {
        if let Some(fields) = fields {
            let dialect = fields
                .get("dialect")
                .map(|name| name.choice([Dialect::Redis, Dialect::Valkey], Dialect::name))
                .transpose()?;

            let default = if dialect == Some(Dialect::Valkey) {
                Dialect::FIRST_VALKEY_VERSION
            } else {
                DEFAULT_VERSION
            };

            self.version = fields.integer_or("version", default)?;
            self.dialect = dialect.unwrap_or(Dialect::of_version(self.version));

            if !(1..if self.dialect == Dialect::Valkey { 1000 } else { 10_000 })
                .contains(&self.version)
            {
                return Err(fields
                    .require("version")?
                    .expected("a version that fits the header's digits"));
            }
        }

        self.out.file.magic(self.dialect, self.version);
        self.out.rule = backlen_for(self.version);
        self.state = State::Records;
        Ok(())
    }

    fn file_record(&mut self, fields: &Fields, name: &[u8]) -> Result<()> {
        if self.state == State::Start {
            self.header(None)?;
        }

        match name {
            b"key" => self.key(fields),
            b"end" => {
                self.state = State::Tail;
                Ok(self.out.file.end_file(self.version, checksum(fields)?)?)
            }
            _ => self.opcode(fields),
        }
    }

    fn opcode(&mut self, fields: &Fields) -> Result<()> {
        let kind = fields.require("kind")?;
        let Some(opcode) =
            Opcode::all(self.dialect).find(|opcode| Some(opcode.name.as_bytes()) == kind.as_text())
        else {
            let blobs = Kind::ALL[1..].iter().map(|kind| kind.name());
            let names: Vec<_> = blobs
                .chain(["header", "key", "end"])
                .chain(Opcode::all(self.dialect).map(|opcode| opcode.name))
                .collect();
            return Err(kind.expected(format!("one of {}", names.join(", "))));
        };

        self.out.put(Primitive::Byte(opcode.byte));
        self.follow(fields, opcode.steps)?;

        match opcode.op {
            Op::SelectDb => self.out.file.db = Some(fields.require("db")?.integer()?),
            Op::Aux => self.dialect = self.dialect.after_aux(&fields.require("name")?.bytes()?),
            Op::Template => {
                // Only the number of names matters to the hashes that follow.
                let count = fields.get("fields").map_or(Ok(0), Node::len)?;
                let names = vec![Vec::new(); count as usize];
                self.templates.insert(fields.require("id")?.integer()?, names.into())
            }
            _ => {}
        }
        Ok(())
    }

    fn key(&mut self, fields: &Fields) -> Result<()> {
        // A server starts in database 0 without being told.
        let db = fields.get("db").map(Node::integer).transpose()?;
        if let Some(db) = db.filter(|&db| db != self.out.file.db.unwrap_or(0)) {
            self.out.file.select(db);
        }

        let is_mark = |node: Node| node.member("kind").and_then(Node::as_text) == Some(b"expiry");
        let prefix = fields.get("prefix");
        let mut has_mark = false;

        if let Some(prefix) = prefix {
            prefix.each(|node| {
                has_mark |= is_mark(node);
                Ok(())
            })?;
        }

        if !has_mark {
            self.expiry(fields)?;
        }

        if let Some(prefix) = prefix {
            prefix.each(|node| {
                if is_mark(node) { self.expiry(fields) } else { self.inner_opcode(node) }
            })?;
        }

        let value_type = value_type(fields, self.dialect)?;
        self.out.put(Primitive::Byte(value_type.byte));
        self.out.string(fields, "key")?;
        self.follow(fields, value_type.steps)
    }

    fn follow(&mut self, fields: &Fields, steps: &[Step]) -> Result<()> {
        StepEncoder::new(&mut self.out, &self.templates).follow(fields, steps)
    }

    fn inner_opcode(&mut self, node: Node) -> Result<()> {
        let fields = Fields::of(node)?;
        self.opcode(&fields)?;
        fields.finish(&["offset"])
    }

    fn expiry(&mut self, fields: &Fields) -> Result<()> {
        let Some(at_ms) = fields.get("expires_at_ms").map(Node::integer::<i64>).transpose()? else {
            return Ok(());
        };

        let form = fields
            .form("expires_at_ms")
            .map(|form| form.choice(["seconds", "signed_seconds", "ms"], |name| name))
            .transpose()?;

        let seconds = match form {
            _ if at_ms % 1000 != 0 => None,
            Some("seconds") => u32::try_from(at_ms / 1000).ok(),
            Some("signed_seconds") => i32::try_from(at_ms / 1000).ok().map(i32::cast_unsigned),
            _ => None,
        };
        let (op, primitive) = match seconds {
            Some(seconds) => (Op::ExpireSeconds, Primitive::Word(seconds)),
            None => (Op::ExpireMs, Primitive::Long(at_ms)),
        };

        self.out.put(Primitive::Byte(op.byte()));
        self.out.put(primitive);
        Ok(())
    }

    fn whole(&mut self, fields: &Fields, kind: Kind) -> Result<()> {
        self.state = State::Whole(kind);
        let bytes = match (kind, kind.packing()) {
            (_, Some(packing)) => {
                return blob::packed(fields, packing, self.out.rule, &mut self.out.file.buffer);
            }
            (Kind::Sds, _) => blob::sds(fields)?,
            (Kind::Lzf, _) => blob::lzf(fields)?,
            (Kind::Quicklist, _) => {
                let generation = fields
                    .get("generation")
                    .map(|name| name.choice(Generation::ALL, Generation::name));
                let generation = generation.transpose()?.unwrap_or(Generation::Listpack);
                match fields.get("entries") {
                    Some(entries) => blob::quicklist_of_entries(fields, generation, entries)?,
                    None => return self.follow(fields, Shape::Quicklist(generation).steps()),
                }
            }
            _ => return self.payload(fields),
        };
        Ok(self.out.file.append(&bytes)?)
    }

    fn payload(&mut self, fields: &Fields) -> Result<()> {
        let version = fields.get("version").map(Node::integer).transpose()?;
        self.dialect = Dialect::of_version(version.unwrap_or(0));
        self.out.rule = backlen_for(version.unwrap_or(0));
        let records = fields.get("records");
        records.map(|records| records.each(|node| self.inner_opcode(node))).transpose()?;

        // FUNCTION DUMP arrived with version 10.
        let mut oldest = 10;

        if ["type", "rdb_type", "value"].iter().any(|name| fields.get(name).is_some()) {
            let value_type = value_type(fields, self.dialect)?;
            self.out.put(Primitive::Byte(value_type.byte));
            self.follow(fields, value_type.steps)?;
            oldest = value_type.since.max(6);

            if let Some(records) = fields.get("records_after") {
                records.each(|node| self.inner_opcode(node))?;
            }
        }
        Ok(self.out.file.end_payload(version.unwrap_or(oldest), checksum(fields)?)?)
    }
}

fn checksum(fields: &Fields) -> Result<Checksum> {
    Ok(if fields.flag("checksum_disabled")? { Checksum::Zero } else { Checksum::Computed })
}
