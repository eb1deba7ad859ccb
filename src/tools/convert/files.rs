//! Converts each file of an input, and lays the output out as the server reads it.

use std::io::Write;

use crate::base::error::{Error, Refusal, Result};
use crate::input::{Input, Kind};
use crate::keys::{Sink, Source};
use crate::log::aof::Aof;
use crate::log::output::{AofWriter, Destination};
use crate::log::section::FilePlace;
use crate::rdb::dialect::Dialect;
use crate::rdb::read::resp;
use crate::rewrite::commands::section;
use crate::rewrite::loss::Loss;
use crate::rewrite::transfer::{Delivery, Options, Role, Totals, transfer};
use crate::server::commands::{NOTES_AND_FOLDERS, PREAMBLES};
use crate::server::releases::{Family, Server};
use crate::server::rules::Storage;

type OnLoss<'r> = &'r mut (dyn FnMut(Loss) -> Result<()> + Send);

/// Writes everything that the server can hold, and reports the rest. The caller decides whether to
/// keep the output.
pub fn convert_aof(
    aof: Aof,
    options: Options,
    threads: usize,
    destination: &mut dyn Destination,
    report: OnLoss,
) -> Result<Totals> {
    let server = options.target.server;
    let mut writer = AofWriter::new(destination, aof.manifest());
    let mut totals = Totals { storage: aof.manifest().map(|_| Storage::Aof), ..Totals::default() };
    let mut fork = None;
    let mut convert = |input, place: &FilePlace, out: &mut (dyn Write + Send)| {
        convert_file(input, place, &mut fork, options, threads, out, report)
            .map(|more| totals.absorb(more))
    };

    if options.makes_aof && aof.manifest().is_none() {
        let name = options.target.settings.append_file_name.as_bytes();
        aof.each_file(|input, place| {
            let out = match input.kind {
                Kind::Rdb if !PREAMBLES.includes(server) => {
                    return Err(no_snapshot(server, "starts with a snapshot"));
                }
                Kind::Rdb | Kind::Aof if NOTES_AND_FOLDERS.includes(server) => {
                    writer.base(name, input.kind)?
                }
                Kind::Rdb | Kind::Aof => writer.only_file(name)?,
                kind => {
                    return Err(Error::invalid(format!(
                        "an AOF is made of keys with names, and this is one {}",
                        kind.name()
                    )));
                }
            };
            convert(input, place, out)
        })?;
        writer.finish()?;
        return Ok(Totals { storage: Some(Storage::Aof), ..totals });
    }
    if aof.manifest().is_none() || NOTES_AND_FOLDERS.includes(server) {
        aof.each_file(|input, place| convert(input, place, writer.file(place)?))?;
        writer.finish()?;
        return Ok(totals);
    }

    // An older server loads one file, in which each part must start in database 0 again.
    let out = writer.into_one_file()?;
    aof.each_file(|input, place| {
        match input.kind {
            Kind::Rdb if !PREAMBLES.includes(server) => {
                return Err(no_snapshot(server, "starts with a snapshot"));
            }
            Kind::Rdb if !place.is_first => {
                return Err(no_snapshot(server, "has a snapshot after its start"));
            }
            _ if !place.is_first => out.write_all(&resp::select(0))?,
            _ => {}
        }
        convert(input, place, out)
    })?;
    Ok(totals)
}

/// `fork` is the one that wrote the AOF, once a snapshot has shown that.
fn convert_file(
    input: Input,
    place: &FilePlace,
    fork: &mut Option<Family>,
    options: Options,
    threads: usize,
    out: &mut (dyn Write + Send),
    report: OnLoss,
) -> Result<Totals> {
    if input.kind.is_blob() {
        let kind = input.kind.name();
        return Err(Error::invalid(format!(
            "convert takes an RDB file or a payload, and this is a bare {kind}"
        )));
    }

    if input.kind == Kind::Aof {
        let section = place.whole_section(input)?;
        let mut totals = Totals::default();
        return section::convert(&section, *fork, options, out, report, &mut totals)
            .map(|()| totals);
    }

    let mut source =
        Source::new(input)?.selecting(options.selection).stopping_at_commands().on_threads(threads);
    let is_payload = source.context().is_payload();
    if is_payload && options.adjustments.into_db.is_some() {
        return Err(Error::invalid("a payload is in no database, so --into-db does not apply"));
    }

    if is_payload && options.adjustments.renames {
        return Err(Error::invalid("a payload has no name, so --rename does not apply"));
    }

    let server = options.target.server;
    let mut sink = Sink::like(source.context(), out, server.dialect(), server.version);
    let mut delivery = Delivery::new(std::slice::from_mut(&mut sink), report);
    transfer(&mut source, options, Role::Original, &mut delivery)?;

    let Delivery { mut totals, has_content, .. } = delivery;
    totals.storage = (!is_payload && !source.context().is_aof).then_some(Storage::Snapshot);
    *fork = (source.context().dialect == Dialect::Valkey).then_some(Family::Valkey);
    if let Some(section) = place.section_after(&mut source)? {
        if !PREAMBLES.includes(server) {
            return Err(no_snapshot(server, "starts with a snapshot"));
        }
        section::convert(&section, *fork, options, &mut sink, report, &mut totals)?;
    }
    sink.finish()?;

    if is_payload && !has_content && options.accepts(&totals) {
        return Err(Error::refused("nothing of the payload would be left, so nothing was written"));
    }
    Ok(totals)
}

fn no_snapshot(server: &Server, which: &str) -> Error {
    let hint = format!("export --format resp --for {server} writes one of commands alone");
    Refusal::new(format!("{server} loads no AOF that {which}")).with_hint(hint).into()
}
