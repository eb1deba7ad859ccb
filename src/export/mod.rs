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
use crate::keys::pipeline;
use crate::keys::selection::Selection;
use crate::rdb::read::records::{Record, Records};
use exporter::Exporter;

pub use resp::Omissions;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Jsonl,
    Csv,
    Resp,
}

pub struct Options<'a> {
    pub selection: &'a Selection,
    /// The name for the value of a payload.
    pub name: Option<&'a [u8]>,
    pub threads: usize,
}

/// Gives what the format could not express.
pub fn export(
    records: &mut Records,
    format: Format,
    options: &Options,
    destination: &mut (dyn Write + Send),
) -> Result<Omissions> {
    match format {
        Format::Jsonl => run::<jsonl::Jsonl>(records, options, destination).map(|_| Omissions::default()),
        Format::Csv => {
            destination.write_all(csv::HEADER.as_bytes())?;
            run::<csv::Csv>(records, options, destination).map(|_| Omissions::default())
        }
        Format::Resp => run::<resp::Resp>(records, options, destination).map(Omissions::of),
    }
}

fn run<E: Exporter>(
    records: &mut Records,
    options: &Options,
    destination: &mut (dyn Write + Send),
) -> Result<Vec<E>> {
    let (limits, is_payload) = (records.context.limits, records.context.is_payload());
    pipeline::in_order(
        records,
        options.threads,
        destination,
        || E::new(limits),
        |exporter, records, out| {
            while let Some(record) = records.next()? {
                if let Some(name) = options.name.filter(|_| is_payload) {
                    name.clone_into(&mut records.key.name);
                }
                let written = match record {
                    Record::Key if options.selection.matches(&records.key) => {
                        exporter.key(records, !is_payload || options.name.is_some(), out)
                    }
                    Record::Op(opcode) => exporter.opcode(records, opcode, options.selection, out),
                    _ => Ok(()),
                };
                written.inspect_err(|_| out.abandon_line())?;
            }
            Ok(())
        },
    )
}
