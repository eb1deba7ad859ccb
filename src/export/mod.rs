//! Keys and values, without their encodings: as JSON Lines, CSV or commands.

mod csv;
pub mod exporter;
mod jsonl;
mod mapping;
mod resp;
mod resp_stream;
pub mod resp_words;

use std::io::Write;

use crate::base::error::Result;
use crate::keys::Source;
use crate::rdb::read::records::Record;
use exporter::Exporter;

pub use resp::Omissions;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Jsonl,
    Csv,
    Resp,
}

impl Format {
    pub const ALL: [Self; 3] = [Self::Jsonl, Self::Csv, Self::Resp];

    pub fn name(self) -> &'static str {
        match self {
            Self::Jsonl => "jsonl",
            Self::Csv => "csv",
            Self::Resp => "resp",
        }
    }
}

/// Writes the selected keys of `source`. Gives what the format could not express.
pub fn export(
    source: &mut Source,
    format: Format,
    destination: &mut (dyn Write + Send),
) -> Result<Omissions> {
    match format {
        Format::Jsonl => run::<jsonl::Jsonl>(source, destination).map(|_| Omissions::default()),
        Format::Csv => {
            destination.write_all(csv::HEADER.as_bytes())?;
            run::<csv::Csv>(source, destination).map(|_| Omissions::default())
        }
        Format::Resp => run::<resp::Resp>(source, destination).map(Omissions::of),
    }
}

fn run<E: Exporter>(source: &mut Source, destination: &mut (dyn Write + Send)) -> Result<Vec<E>> {
    let limits = source.context().limits;
    let has_names = source.has_names();

    source.write_lines(
        destination,
        || E::new(limits),
        |exporter, batch, out| {
            batch.each_record(
                #[inline(always)]
                |record, current| {
                    let written = match record {
                        Record::Key if current.is_selected() => {
                            exporter.key(current, has_names, out)
                        }
                        Record::Op(opcode) => exporter.opcode(current, opcode, out),
                        _ => Ok(()),
                    };
                    written.inspect_err(|_| out.abandon_line())
                },
            )
        },
    )
}
