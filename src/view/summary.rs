//! An RDB file in summary: its header facts, its keys by type and encoding, and the first of them.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use super::date::date;
use super::screen::{Screen, Tone};
use super::table::{self, Column, Last, Table};
use crate::base::error::Result;
use crate::base::spool::Spool;
use crate::base::text::{self, counted, grouped, label};
use crate::blob::Value;
use crate::keys::{Current, Source, Turn};
use crate::module::{DataType, Purpose};
use crate::rdb::opcode::Op;
use crate::rdb::primitive::ModuleId;
use crate::rdb::read::records::Record;
use crate::rdb::{Key, Type};

/// Valkey writes an aux field for each of its slots.
const MOST_AUX: usize = 24;

const MOST_DEFINITIONS: usize = 200;

#[derive(Default, Clone, Copy)]
struct Totals {
    keys: u64,
    elements: u64,
    bytes: u64,
    expiring: u64,
}

impl Totals {
    fn add(&mut self, other: Self) {
        self.keys += other.keys;
        self.elements = self.elements.saturating_add(other.elements);
        self.bytes += other.bytes;
        self.expiring += other.expiring;
    }
}

/// The keys of one type in one encoding. For a module's value, its ID says both.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Group(Type, &'static str, Option<u64>);

impl Group {
    fn of(key: &Key) -> Self {
        Self(key.data_type(), key.encoding(), key.module.map(|id| id.0))
    }

    fn names(self) -> [String; 2] {
        match self.2.map(ModuleId) {
            Some(id) => {
                let holds = DataType::named_by(id).map_or(self.0.name(), |known| known.name);
                [holds.into(), format!("{} v{}", id.name(), id.version())]
            }
            None => [self.0.name().into(), self.1.into()],
        }
    }
}

struct Summary {
    facts: Vec<(String, String)>,
    aux_count: usize,
    opcodes: BTreeMap<&'static str, u64>,
    checksum: Option<String>,
    tail: u64,
    dbs: BTreeSet<u64>,
    groups: BTreeMap<Group, Totals>,
    definitions: Vec<(String, String)>,
    definition_count: usize,
    listing: Listing,
}

/// The list of keys, which waits for the totals to be printed above it.
struct Listing {
    table: Table,
    text: Spool,
    width: usize,
    color: bool,
    count: usize,
    limit: usize,
}

impl Listing {
    fn new(screen: &Screen, size: u64, limit: usize) -> Self {
        // A long list is drawn in batches, so it starts with room for what may come.
        let room = |width| if limit > 1000 { width } else { 0 };
        let table = Table::new([
            Column::right("offset").at_least(room(size.to_string().len())),
            Column::right("db"),
            Column::left("type").at_least(room(6)),
            Column::left("encoding").at_least(room(10)),
            Column::right("bytes").at_least(room(7)),
            Column::left("key").toned(Tone::Good),
        ]);

        Self {
            table,
            text: Spool::default(),
            width: screen.width,
            color: screen.color,
            count: 0,
            limit,
        }
    }

    /// Gives `draw` the table, and a screen on which its text waits.
    fn aside(
        &mut self,
        draw: impl FnOnce(&mut Table, &mut Screen) -> io::Result<()>,
    ) -> Result<()> {
        let Self { width, color, .. } = *self;
        let screen = &mut Screen { out: &mut self.text, width, color, shows_whole: false };
        Ok(draw(&mut self.table, screen)?)
    }

    /// Returns whether the list is full.
    fn add(&mut self, key: &Key, totals: Totals) -> Result<bool> {
        if self.count < self.limit {
            self.count += 1;
            let [holds, encoding] = Group::of(key).names();
            let cells = vec![
                key.offset().to_string(),
                key.db().to_string(),
                holds,
                encoding,
                grouped(totals.bytes),
            ];
            self.aside(|table, screen| table.row(screen, cells, Last::name(key.name(), screen)))?;
        }
        Ok(self.count >= self.limit)
    }
}

/// Lists at most `limit` keys. If the file is damaged, shows what came before the fault and then
/// fails with it. `size` is that of the file, if it is known.
pub fn show(screen: &mut Screen, source: &mut Source, size: u64, limit: usize) -> Result<()> {
    let mut summary = Summary {
        facts: Vec::new(),
        aux_count: 0,
        opcodes: BTreeMap::new(),
        checksum: None,
        tail: 0,
        dbs: BTreeSet::new(),
        groups: BTreeMap::new(),
        definitions: Vec::new(),
        definition_count: 0,
        listing: Listing::new(screen, size, limit),
    };
    let outcome = source.in_batches(
        &mut summary,
        || false,
        |is_list_full, batch, turn| {
            let mut groups = BTreeMap::<_, Totals>::new();
            let read = batch.each_record(|record, current| {
                if record != Record::Key {
                    return note(current, record, turn);
                }
                if !current.is_selected() {
                    return Ok(());
                }

                let totals = measure(current)?;
                let key = current.key();
                groups.entry(Group::of(key)).or_default().add(totals);
                if !*is_list_full {
                    *is_list_full = turn.shared()?.listing.add(key, totals)?;
                }
                Ok(())
            });

            // The keys before a fault count too.
            let summary = turn.shared()?;
            for (group, totals) in groups {
                summary.groups.entry(group).or_default().add(totals);
            }
            read
        },
    );

    if source.context().version > 0 {
        print(screen, source, &mut summary, outcome.is_ok())?;
    }
    outcome
}

fn measure(current: &mut Current) -> Result<Totals> {
    let mut elements = 0;
    if current.key().module.is_some() {
        let decoded = current.read_module(Purpose::Outline, &mut ())?.decoded();
        elements = decoded.map_or(0, |decoded| decoded.elements);
    } else {
        current.each_element(|_| {
            elements += 1;
            Ok(())
        })?;
    }

    let key = current.key();
    Ok(Totals {
        keys: 1,
        elements,
        bytes: current.offset() - key.offset(),
        expiring: key.expires_at_ms().is_some().into(),
    })
}

fn note(current: &mut Current, record: Record, turn: &mut Turn<Summary>) -> Result<()> {
    if let Record::End = record {
        let trailer = current.trailer();
        turn.shared()?.checksum = Some(trailer.describe());
    }
    if matches!(record, Record::Op(opcode) if opcode.op == Op::ModuleAux) {
        for definition in current.read_module_aux()? {
            let summary = turn.shared()?;
            summary.definition_count += 1;
            if summary.definition_count <= MOST_DEFINITIONS {
                summary
                    .definitions
                    .push((definition.kind.noun().into(), label(&definition.name, 50)));
            }
        }
    }

    current.skip()?;
    match record {
        Record::Op(opcode) if opcode.op.is_key_prefix() || opcode.op == Op::ResizeDb => {}
        Record::Op(opcode) if opcode.op == Op::SelectDb => {
            _ = turn.shared()?.dbs.insert(current.context().db)
        }
        Record::Op(opcode) if opcode.op == Op::Aux => {
            let summary = turn.shared()?;
            let [name, value] = current.aux();
            summary.aux_count += 1;
            let value = match (&name[..], Value::Bytes(value).as_int()) {
                (b"ctime", Some(seconds)) => date(seconds.saturating_mul(1000)),
                (b"used-mem", Some(bytes @ 0..)) => text::size(bytes as u64),
                _ => label(value, 50),
            };
            summary.facts.extend((summary.aux_count <= MOST_AUX).then(|| (label(name, 24), value)));
        }
        Record::Op(opcode) => *turn.shared()?.opcodes.entry(opcode.name).or_default() += 1,
        Record::Tail => turn.shared()?.tail += current.offset() - current.start(),
        _ => {}
    }
    Ok(())
}

fn print(
    screen: &mut Screen,
    source: &Source,
    summary: &mut Summary,
    is_whole: bool,
) -> Result<()> {
    let context = source.context();
    let mut all = Totals::default();
    summary.groups.values().for_each(|totals| all.add(*totals));
    let extent = if is_whole { counted(source.offset(), "byte") } else { "up to the fault".into() };

    screen.title(&[
        "rdb".into(),
        format!("{} format, version {}", context.dialect.name(), context.version),
        extent,
        counted(all.keys, "key"),
    ])?;

    let facts = &mut summary.facts;
    facts.extend(
        (summary.aux_count > MOST_AUX)
            .then(|| ("more aux".into(), counted((summary.aux_count - MOST_AUX) as u64, "field"))),
    );

    facts.extend(
        summary.opcodes.iter().map(|(name, count)| (name.to_string(), counted(*count, "record"))),
    );
    facts.append(&mut summary.definitions);
    if let more @ 1.. = summary.definition_count.saturating_sub(MOST_DEFINITIONS) {
        facts.push(("of modules".into(), counted(more as u64, "more definition")));
    }
    let dbs: Vec<_> = summary.dbs.iter().take(64).map(u64::to_string).collect();
    facts.extend((!dbs.is_empty()).then(|| ("databases".into(), dbs.join(", "))));
    facts.extend(summary.checksum.take().map(|checksum| ("checksum".into(), checksum)));

    facts.extend(
        (summary.tail > 0).then(|| {
            ("tail".into(), format!("{} after the checksum", counted(summary.tail, "byte")))
        }),
    );

    screen.facts(facts)?;
    if all.keys == 0 {
        return Ok(());
    }

    screen.line("")?;
    let columns = [
        Column::left("type"),
        Column::left("encoding"),
        Column::right("keys"),
        Column::right("expiring"),
        Column::right("elements"),
        Column::right("bytes"),
    ];

    let rows = summary.groups.iter().map(|(group, totals)| {
        let numbers = [totals.keys, totals.expiring, totals.elements, totals.bytes].map(grouped);
        group.names().into_iter().chain(numbers).collect()
    });

    table::fitted(screen, &columns, rows)?;
    screen.line("")?;
    summary.listing.aside(Table::draw)?;
    summary.listing.text.drain(|text| screen.out.write_all(text))?;

    let more = all.keys - summary.listing.count as u64;
    let hint = if more > 0 {
        format!("… and {}; --all lists them. ", counted(more, "more key"))
    } else {
        String::new()
    };
    Ok(screen.paragraph(Tone::Dim, 0, &format!("{hint}--key NAME shows a key's layout."))?)
}
