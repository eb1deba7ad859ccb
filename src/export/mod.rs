//! Keys and values, without their encodings: as JSON Lines, CSV or commands.

mod csv;
mod deferred;
pub mod exporter;
mod jsonl;
mod mapping;
mod omissions;
mod resp;
pub mod resp_log;
mod resp_module;
mod resp_stream;
pub mod resp_words;

use std::io::Write;

use crate::base::error::Result;
use crate::keys::Source;
use crate::rdb::read::records::Record;
use crate::server::rules::Target;
use exporter::Exporter;

pub use omissions::Omissions;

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

/// Writes the selected keys of `source`. Gives what the format could not express. Commands are only
/// those that `target` knows.
pub fn export(
    source: &mut Source,
    format: Format,
    target: Option<&Target>,
    destination: &mut (dyn Write + Send),
) -> Result<Omissions> {
    let limits = source.context().limits;
    match format {
        Format::Jsonl => {
            run(source, || jsonl::Jsonl::new(limits), destination).map(|_| Omissions::default())
        }
        Format::Csv => {
            destination.write_all(csv::HEADER.as_bytes())?;
            run(source, || csv::Csv::new(limits), destination).map(|_| Omissions::default())
        }
        Format::Resp => {
            let exporters = run(source, || resp::Resp::new(target), destination)?;
            Ok(Omissions::of(exporters.into_iter().map(|exporter| exporter.omissions))?)
        }
    }
}

fn run<E: Exporter>(
    source: &mut Source,
    exporter: impl Fn() -> E + Sync,
    destination: &mut (dyn Write + Send),
) -> Result<Vec<E>> {
    let has_names = source.has_names();

    source.write_lines(destination, exporter, |exporter, batch, out| {
        batch.each_record(
            #[inline(always)]
            |record, current| {
                let written = match record {
                    Record::Key if current.is_selected() => exporter.key(current, has_names, out),
                    Record::Op(opcode) => exporter.opcode(current, opcode, out),
                    _ => Ok(()),
                };
                written.inspect_err(|_| out.abandon_line())
            },
        )
    })
}
