//! Keys and values, without their encodings: as JSON Lines, CSV, commands or Parquet.
//!
//! `jsonl` and `csv` are each an `exporter` of lines, and `csv` shares its `rows` with `parquet/`.
//! For commands, `resp` builds each key, `commands` sends them to their outputs, and `aof/`
//! adds what an AOF has logged. What no command rebuilds is listed in `omissions`.

pub mod aof;
mod commands;
mod csv;
mod decoded;
pub mod exporter;
mod jsonl;
mod mapping;
mod omissions;
mod owned_line;
#[cfg(feature = "cli")]
pub mod parquet;
pub mod resp;
mod resp_keep;
mod resp_module;
mod resp_stream;
pub mod resp_words;
mod rows;

use std::io::Write;

use crate::base::error::Result;
use crate::keys::Source;
use exporter::Exporter;

pub use commands::Commands;
pub use csv::HEADER as CSV_HEADER;
pub use omissions::Omissions;

/// Writes a line for each selected key of `source`.
pub fn jsonl(source: &mut Source, destination: &mut (dyn Write + Send)) -> Result<()> {
    let limits = source.context().limits;
    lines(source, || jsonl::Jsonl::new(limits), destination)
}

/// Writes a line for each element, and no header.
pub fn csv(source: &mut Source, destination: &mut (dyn Write + Send)) -> Result<()> {
    lines(source, csv::Csv::default, destination)
}

fn lines<E: Exporter>(
    source: &mut Source,
    exporter: impl Fn() -> E + Sync,
    destination: &mut (dyn Write + Send),
) -> Result<()> {
    let has_names = source.has_names();
    source.write_lines(destination, exporter, |exporter, batch, out| {
        batch.each_key(
            #[inline(always)]
            |current| exporter.key(current, has_names, out).inspect_err(|_| out.abandon_line()),
        )
    })
}
