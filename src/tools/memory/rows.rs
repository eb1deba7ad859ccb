//! `memory --keys`: a row for each key.

use std::io::Write;

use super::bill::Bill;
use super::cost::{self, Encoding};
use super::measure::Measurement;
use super::model::Choices;
use crate::base::csv::{Digits, cell};
use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::base::lines::Lines;
use crate::keys::pipeline;
use crate::keys::selection::Selection;
use crate::rdb::read::decode::Decoder;
use crate::rdb::read::records::Records;
use crate::server::releases::Server;

pub const CSV_HEADER: &str = "db,key,type,object_encoding,bytes,elements,expires_at_ms,serialized,file\n";

/// Writes JSON Lines, or CSV without its header. Returns the server that was modelled.
pub fn rows(
    records: &mut Records,
    choices: &Choices,
    selection: &Selection,
    (file, is_json): (&[u8], bool),
    threads: usize,
    destination: &mut (dyn Write + Send),
) -> Result<&'static Server> {
    let model = crate::tools::memory::model::begin(records, choices)?;
    let (limits, mut ending) = (records.context.limits, Vec::new());
    if is_json {
        _ = ending.raw(",\"file\":").bytes(file).raw("}")
    } else {
        cell(ending.raw(","), file)
    }
    let worker = || (Decoder::new(limits), Measurement::new(&model, false));
    let row = |(decoder, measurement): &mut (Decoder, Measurement),
               records: &mut Records,
               out: &mut Lines| {
        if !selection.matches(&records.key) {
            return records.skip();
        }
        measurement.take(decoder, records)?;
        if measurement.is_skipped() {
            return Ok(());
        }
        let (key, line, mut bill) = (&records.key, &mut *out.buffer, Bill::default());
        let encoding = cost::key(measurement, key, &mut bill);
        let serialized = if encoding == Encoding::Serialized { "true" } else { "false" };
        if is_json {
            line.raw("{\"db\":").unsigned(key.db).name("key").bytes(&key.name);
            line.name("type").word(key.data_type().name()).name("object_encoding").word(encoding.name(key));
            line.name("bytes").unsigned(bill.bytes).name("elements").unsigned(measurement.counts.elements);
            match key.expires_at_ms() {
                Some(at_ms) => line.name("expires_at_ms").signed(at_ms),
                None => line.name("expires_at_ms").raw("null"),
            };
            line.name("serialized").raw(serialized);
        } else {
            cell(line.digits(key.db).raw(","), &key.name);
            line.raw(",").raw(key.data_type().name()).raw(",").raw(encoding.name(key)).raw(",");
            line.digits(bill.bytes).raw(",").digits(measurement.counts.elements).raw(",");
            key.expires_at_ms().inspect(|&at_ms| _ = line.digits(at_ms));
            line.raw(",").raw(serialized);
        }
        line.extend_from_slice(&ending);
        out.end_line()
    };
    pipeline::in_order(records, threads, destination, worker, |worker, records, out| {
        while records.next_key()? {
            row(worker, records, out)?;
        }
        Ok(())
    })?;
    Ok(model.server)
}
