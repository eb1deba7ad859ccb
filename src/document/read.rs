//! Encodes a document: one blob, one payload, or the records of a file.

use std::collections::HashMap;
use std::io::{Read, Write};

use super::read_atoms::Atoms;
use super::read_blob::{self, GENERATIONS};
use super::{SCHEMA, read_value};
use crate::blob::quicklist::Generation;
use crate::error::{DocumentError, Result};
use crate::input::Kind;
use crate::json::fields::Fields;
use crate::json::node::Node;
use crate::json::stream::Values;
use crate::limits::Limits;
use crate::rdb::atom::Atom;
use crate::rdb::types::{Dialect, Op, Opcode};
use crate::server::Server;

/// For a document that names no version: every server since Redis 5.0 loads it.
const DEFAULT_VERSION: u16 = 9;

/// The text that a thread takes at one time.
const STRETCH: usize = 1 << 20;

/// Writes the bytes as it reads, so after an error `out` holds only some of them. Gives their kind.
pub fn encode(source: &mut dyn Read, limits: Limits, threads: usize, out: &mut dyn Write) -> Result<Kind> {
    let (dialect, version, templates) = (Dialect::Redis, DEFAULT_VERSION, HashMap::new());
    let mut encoder = Encoder { atoms: Atoms::new(out), state: State::Start, dialect, version, templates };
    let mut values = Values::new(source, limits);
    while values.each_within(STRETCH as u64, &mut |node| encoder.record(node))? {
        while threads > 1 && encoder.state == State::Records {
            match encoder.in_parallel(values.lines(threads * STRETCH)?, limits)? {
                0 => break,
                size => values.skip(size),
            }
        }
    }
    let kind = match encoder.state {
        State::Start => {
            return Err(DocumentError::new(1, String::new(), "the document is empty".into()).into());
        }
        State::Records => {
            encoder.atoms.framer.end_file(encoder.version, true)?;
            Kind::Rdb
        }
        State::Tail => Kind::Rdb,
        State::Whole(kind) => kind,
    };
    encoder.atoms.framer.drain()?;
    Ok(kind)
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Start,
    Records,
    Tail,
    /// A blob or payload has been written.
    Whole(Kind),
}

struct Encoder<'w> {
    atoms: Atoms<'w>,
    state: State,
    dialect: Dialect,
    version: u16,
    /// The number of fields in each template.
    templates: HashMap<u64, u64>,
}

impl Encoder<'_> {
    /// Encodes lines on several threads, on the guess that they are whole records of which none affects the
    /// next. Gives the size of the text for which that held. What remains, errors included, is left to `record`.
    fn in_parallel(&mut self, mut text: &[u8], limits: Limits) -> Result<usize> {
        let (dialect, version, rule, db) =
            (self.dialect, self.version, self.atoms.rule, self.atoms.framer.db);
        let templates = &self.templates;
        let alone = |mut stretch: &[u8]| {
            let (size, mut bytes) = (stretch.len(), Vec::new());
            let mut own = Encoder {
                atoms: Atoms::new(&mut bytes),
                state: State::Records,
                dialect,
                version,
                templates: templates.clone(),
            };
            (own.atoms.rule, own.atoms.framer.db) = (rule, db);
            Values::new(&mut stretch, limits).each(&mut |node| own.record(node)).ok()?;
            own.atoms.framer.drain().ok()?;
            let is_unaffected = (own.state, own.dialect, own.atoms.framer.db, &own.templates)
                == (State::Records, dialect, db, templates);
            is_unaffected.then_some((size, bytes))
        };
        let mut stretches = std::iter::from_fn(|| {
            let end = text.get(STRETCH..).and_then(|rest| memchr::memchr(b'\n', rest));
            text.split_off(..end.map_or(text.len(), |end| STRETCH + end + 1))
                .filter(|stretch| !stretch.is_empty())
        });
        let Some(first) = stretches.next() else { return Ok(0) };
        let encoded: Vec<_> = std::thread::scope(|scope| {
            let spawn =
                |stretch| std::thread::Builder::new().spawn_scoped(scope, move || alone(stretch)).ok();
            let others: Vec<_> = stretches.map(spawn).collect();
            let joined = others
                .into_iter()
                .map(|other| other?.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            [alone(first)].into_iter().chain(joined).collect()
        });
        encoded
            .into_iter()
            .map_while(|stretch| stretch)
            .map(|(size, bytes)| Ok(self.atoms.framer.append(&bytes).map(|()| size)?))
            .sum()
    }

    fn record(&mut self, node: Node) -> Result<()> {
        let fields = Fields::of(node)?;
        if let Some(schema) = fields.get("schema").filter(|schema| !matches!(schema.integer(), Ok(SCHEMA))) {
            return Err(schema.expected(format!("{SCHEMA} (a later one needs a newer zinspect)")));
        }
        if let Some(fault) = fields.get("fault") {
            return Err(fault.error(
                "the document stops at damage in its input. `zinspect salvage` recovers what is sound",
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
            (State::Whole(kind), ..) => {
                return Err(node.error(format!("a {} is one object, and nothing may follow it", kind.name())));
            }
            (State::Start, Some(&kind), _) => self.whole(&fields, kind)?,
            (State::Start, None, b"header") => self.header(Some(&fields))?,
            (State::Tail, _, b"tail") => self.atoms.framer.append(&fields.require("bytes")?.bytes()?)?,
            (State::Tail, ..) => return Err(node.error("only tail records may follow the end record")),
            (_, Some(_), _) | (_, _, b"header" | b"tail") => {
                return Err(node.error("this record cannot stand among the records of a file"));
            }
            _ => self.file_record(&fields, name)?,
        }
        fields.finish(&["offset", "encoding", "checksum"])?;
        Ok(self.atoms.framer.spill()?)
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
            if !(1..if self.dialect == Dialect::Valkey { 1000 } else { 10_000 }).contains(&self.version) {
                return Err(fields.require("version")?.expected("a version that fits the header's digits"));
            }
        }
        self.atoms.framer.magic(self.dialect, self.version);
        self.atoms.rule = Server::backlen_for(self.version);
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
                Ok(self.atoms.framer.end_file(self.version, !fields.flag("checksum_disabled")?)?)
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
        self.atoms.opcode(fields, opcode)?;
        match opcode.op {
            Op::SelectDb => self.atoms.framer.db = Some(fields.require("db")?.integer()?),
            Op::Aux => self.dialect = self.dialect.after_aux(&fields.require("name")?.bytes()?),
            Op::Template => {
                _ = self
                    .templates
                    .insert(fields.require("id")?.integer()?, fields.get("fields").map_or(Ok(0), Node::len)?)
            }
            _ => {}
        }
        Ok(())
    }

    fn key(&mut self, fields: &Fields) -> Result<()> {
        // A server starts in database 0 without being told.
        let db = fields.get("db").map(Node::integer).transpose()?;
        if let Some(db) = db.filter(|&db| db != self.atoms.framer.db.unwrap_or(0)) {
            self.atoms.framer.select(db);
        }
        let is_mark = |node: Node| node.member("kind").and_then(Node::as_text) == Some(b"expiry");
        let (prefix, mut has_mark) = (fields.get("prefix"), false);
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
            prefix.each(|node| if is_mark(node) { self.expiry(fields) } else { self.inner_opcode(node) })?;
        }
        let value_type = read_value::value_type(fields, self.dialect)?;
        self.atoms.put(Atom::Byte(value_type.byte));
        self.atoms.string(fields, "key")?;
        self.atoms.value(fields, value_type.shape, &self.templates)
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
            .map(|form| form.choice(["seconds", "ms"], |name| name))
            .transpose()?;
        let (op, atom) = match u32::try_from(at_ms / 1000) {
            Ok(seconds) if form == Some("seconds") && at_ms % 1000 == 0 => {
                (Op::ExpireSeconds, Atom::Word(seconds))
            }
            _ => (Op::ExpireMs, Atom::Long(at_ms)),
        };
        self.atoms.put(Atom::Byte(op.byte()));
        self.atoms.put(atom);
        Ok(())
    }

    fn whole(&mut self, fields: &Fields, kind: Kind) -> Result<()> {
        self.state = State::Whole(kind);
        let bytes = match (kind, kind.packing()) {
            (_, Some(packing)) => {
                return read_blob::packed(fields, packing, self.atoms.rule, &mut self.atoms.framer.buffer);
            }
            (Kind::Sds, _) => read_blob::sds(fields)?,
            (Kind::Lzf, _) => read_blob::lzf(fields)?,
            (Kind::Quicklist, _) => {
                let generation = fields
                    .get("generation")
                    .map(|name| name.choice(GENERATIONS, |generation| generation.packing().name()));
                let generation = generation.transpose()?.unwrap_or(Generation::Listpack);
                match fields.get("entries") {
                    Some(entries) => read_blob::quicklist_of_entries(fields, generation, entries)?,
                    None => return self.atoms.quicklist(fields, generation),
                }
            }
            _ => return self.payload(fields),
        };
        Ok(self.atoms.framer.append(&bytes)?)
    }

    fn payload(&mut self, fields: &Fields) -> Result<()> {
        let version = fields.get("version").map(Node::integer).transpose()?;
        self.dialect = Dialect::of_version(version.unwrap_or(0));
        self.atoms.rule = Server::backlen_for(version.unwrap_or(0));
        let records = fields.get("records");
        records.map(|records| records.each(|node| self.inner_opcode(node))).transpose()?;
        // FUNCTION DUMP arrived with version 10.
        let mut oldest = 10;
        if ["type", "rdb_type", "value"].iter().any(|name| fields.get(name).is_some()) {
            let value_type = read_value::value_type(fields, self.dialect)?;
            self.atoms.put(Atom::Byte(value_type.byte));
            self.atoms.value(fields, value_type.shape, &self.templates)?;
            oldest = value_type.since.max(6);
        }
        Ok(self.atoms.framer.end_payload(version.unwrap_or(oldest), !fields.flag("checksum_disabled")?)?)
    }
}
