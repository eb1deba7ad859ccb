//! Rewrites a file or a payload for another server. What that server reads is copied as it is.

use std::io::{Read, Write};

use crate::base::error::{Error, Refusal, Result};
use crate::input::{Input, Kind};
use crate::keys::selection::Selection;
use crate::keys::{Sink, Source};
use crate::log::aof::Aof;
use crate::log::output::{AofWriter, Destination, OneFile};
use crate::log::section::FilePlace;
use crate::rdb::read::resp;
use crate::rewrite::adjustments::Adjustments;
use crate::rewrite::commands;
use crate::rewrite::loss::Loss;
use crate::rewrite::transfer::{Delivery, Options, Role, Totals, transfer};
use crate::server::logged::{NOTES_AND_FOLDERS, PREAMBLES};
use crate::server::releases::Server;
use crate::server::rules::Target;

/// Rewrites a file or a payload for `target`, as `zinspect convert` does. Gives the number of keys
/// written.
///
/// `on_loss` is told of all data that the target cannot hold. It returns `Ok` to go on without that
/// data, or an error to stop. After any error, `out` holds only part of a file.
///
/// The data of modules is kept, so the server needs those modules. So are all databases, unless
/// `target` has the setting `databases` or `cluster-enabled`.
///
/// ```
/// let mut writer = zinspect::rdb::Writer::new(Vec::new(), 11)?;
/// writer.string(0, b"greeting", None, b"hello")?;
/// let new = writer.finish()?;
///
/// let mut old = Vec::new();
/// let refuse = |loss: zinspect::Loss| Err(std::io::Error::other(loss.what).into());
/// zinspect::convert(&new[..], &zinspect::Target::named("redis-6.2")?, &mut old, refuse)?;
/// assert!(old.starts_with(b"REDIS0009"));
/// # Ok::<(), zinspect::Error>(())
/// ```
pub fn convert(
    source: impl Read + Send,
    target: &Target,
    out: impl Write + Send,
    mut on_loss: impl FnMut(Loss) -> Result<()> + Send,
) -> Result<u64> {
    let options = Options {
        target,
        selection: &Selection::default(),
        adjustments: Adjustments::default(),
        allow_loss: true,
        strip_modules: false,
        strip_functions: false,
    };

    let aof = Aof::of_file(Input::detect(source)?);
    Ok(convert_aof(aof, options, 1, &mut OneFile(out), &mut on_loss)?.keys)
}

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
    let mut totals = Totals::default();
    let mut convert = |input, place: &FilePlace, out: &mut (dyn Write + Send)| {
        convert_file(input, place, options, threads, out, report).map(|more| totals.absorb(more))
    };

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

fn convert_file(
    input: Input,
    place: &FilePlace,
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
        return commands::convert(&section, options, out, report, &mut totals).map(|()| totals);
    }

    let mut source =
        Source::new(input)?.selecting(options.selection).stopping_at_commands().on_threads(threads);
    let is_payload = source.context().is_payload();
    if is_payload && options.adjustments.into_db.is_some() {
        return Err(Error::invalid("a payload is in no database, so --into-db does not apply"));
    }

    let server = options.target.server;
    let mut sink = Sink::like(source.context(), out, server.dialect(), server.version);
    let mut delivery = Delivery::new(std::slice::from_mut(&mut sink), report);
    transfer(&mut source, options, Role::Original, &mut delivery)?;

    let Delivery { mut totals, has_content, .. } = delivery;
    if let Some(section) = place.section_after(&mut source)? {
        if !PREAMBLES.includes(server) {
            return Err(no_snapshot(server, "starts with a snapshot"));
        }
        commands::convert(&section, options, &mut sink, report, &mut totals)?;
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
