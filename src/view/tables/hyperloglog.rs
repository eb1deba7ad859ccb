//! A HyperLogLog: its header, its count, and its runs or registers.

use std::io;

use crate::base::text::{counted, grouped};
use crate::blob::hyperloglog::{self, Encoding, HEADER_SIZE, REGISTERS};
use crate::view::layout::Class;
use crate::view::layout::hyperloglog::cached_count;
use crate::view::screen::{Screen, Tone};
use crate::view::table::{Column, Last, Table};

/// The rows of runs or registers that are shown unless the user says otherwise.
pub const FIRST_ROWS: usize = 20;

pub fn show(screen: &mut Screen, blob: &[u8], limit: usize) -> io::Result<()> {
    let header = hyperloglog::header(blob).ok();
    let mut title = vec!["HyperLogLog".into(), counted(blob.len() as u64, "byte")];
    title.extend(header.map(|(_, header)| header.encoding.name().into()));
    screen.title(&title)?;

    let verified = hyperloglog::verify(blob);
    if let Err(fault) = &verified {
        let text =
            format!("✗ at offset {}: {}, so it cannot be counted", fault.offset(), fault.problem());
        screen.paragraph(Tone::Bad, 0, &text)?;
    }

    let Some((body, header)) = header else { return Ok(()) };
    let mut facts = vec![("cached count".into(), cached_count(header))];
    if verified.is_ok() {
        let histogram = hyperloglog::histogram(header.encoding, body);
        let estimate = hyperloglog::estimate(&histogram);

        // A server gives the cached count without a look at the registers.
        let count = match header.cached_count {
            Some(cached) if cached != estimate => {
                format!("{}, though the registers give {}", grouped(cached), grouped(estimate))
            }
            _ => grouped(estimate),
        };
        let used = grouped((REGISTERS - histogram[0]) as u64);
        let highest = histogram.iter().rposition(|&count| count > 0).unwrap_or_default();

        facts.push(("PFCOUNT".into(), count));
        facts.push((
            "registers".into(),
            format!("{used} of 16,384 are set, and the highest is {highest}"),
        ));
    }
    screen.facts(&facts)?;
    screen.line("")?;

    match header.encoding {
        Encoding::Sparse => runs(screen, body, limit),
        Encoding::Dense => registers(screen, body, limit),
    }
}

fn runs(screen: &mut Screen, body: &[u8], limit: usize) -> io::Result<()> {
    let mut table = Table::new([
        Column::right("#"),
        Column::right("offset"),
        Column::right("size"),
        Column::left("opcode").toned(Tone::Field(Class::Encoding)),
        Column::right("first register"),
        Column::right("registers").toned(Tone::Field(Class::Length)),
        Column::left("value").toned(Tone::Field(Class::Data)),
    ]);

    let (mut offset, mut first) = (HEADER_SIZE, 0);
    for (index, run) in hyperloglog::runs(body).enumerate().take(limit) {
        let mut cells = Vec::from(
            [index, offset, run.size, first, run.length].map(|number| number.to_string()),
        );
        cells.insert(3, format!("{:5} {:02x}", run.opcode, body[offset - HEADER_SIZE]));
        table.row(screen, cells, Last::text(run.value.to_string()))?;
        offset += run.size;
        first += run.length;
    }

    table.draw(screen)?;
    screen.more(hyperloglog::runs(body).count(), limit)
}

fn registers(screen: &mut Screen, body: &[u8], limit: usize) -> io::Result<()> {
    let per_row = if screen.width >= 120 { 32 } else { 16 };
    let row_size = per_row * 6 / 8;
    let mut table = Table::new([
        Column::right("offset"),
        Column::right("register"),
        Column::left("values, of six bits each").toned(Tone::Field(Class::Data)),
    ]);

    for (row, bytes) in body.chunks(row_size).enumerate().take(limit) {
        let cells = [HEADER_SIZE + row * row_size, row * per_row].map(|number| number.to_string());
        let values = Vec::from_iter(hyperloglog::unpack(bytes).map(|value| format!("{value:2}")));
        table.row(screen, cells.into(), Last::text(values.join(" ")))?;
    }

    table.draw(screen)?;
    screen.more(body.len().div_ceil(row_size), limit)
}
