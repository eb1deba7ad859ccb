//! Salvages a payload or a blob. It has one value, which is whole or lost.

use std::io::{self, Write};

use super::event::{Event, EventKind, Options, STILL_WRONG, Totals};
use super::repair;
use crate::base::error::{Error, Result};
use crate::base::fault::Code;
use crate::base::limits::Limits;
use crate::input::seekable::Seekable;
use crate::input::{Input, Kind};
use crate::keys::{Sink, Source};
use crate::rdb::dialect::Dialect;
use crate::rdb::write::file::Checksum;
use crate::recover::wrong_byte;
use crate::server::releases::{SERVERS, Server};
use crate::tools::check;

pub fn salvage(
    kind: Kind,
    seekable: &Seekable,
    limits: Limits,
    options: Options,
    out: &mut dyn Write,
    report: &mut dyn FnMut(Event) -> Result<()>,
) -> Result<Totals> {
    let input = |seekable: &Seekable| Input::of(kind, seekable.clone(), limits);
    let mut totals = Totals { kept_keys: 1, ..Totals::default() };
    let Some(fault) = check::first_error(input(seekable), 1)? else {
        return io::copy(&mut seekable.reader(0), out).map(|_| totals).map_err(Error::Io);
    };

    let is_unsigned = matches!(fault.0.code, Code::Checksum | Code::NoChecksum);
    let rebuilt = match kind.packing() {
        _ if !(options.repair || is_unsigned) => None,
        Some(packing) => repair::blob(packing, &input(seekable).into_bytes()?),
        None if kind == Kind::Payload => {
            let context = Source::new(input(seekable))?.context().clone();

            // The damage may lie in the version itself.
            let version = options.version.unwrap_or(context.version);
            let is_known = |server: &Server| {
                server.version >= version && server.dialect() == Dialect::of_version(version)
            };

            let mut payload = Vec::new();
            let mut sink = Sink::payload(&mut payload, version);
            let is_whole = repair::key(seekable, 0, &context, &mut sink)?;
            sink.end(Checksum::Computed)?;
            sink.finish()?;
            (is_whole && version > 0 && SERVERS.iter().any(is_known)).then_some(payload)
        }
        None => None,
    };

    let rebuilt = Seekable::memory(rebuilt.ok_or_else(|| fault.clone())?);
    check::first_error(input(&rebuilt), 1)?.map_or(Ok(()), |_| Err(fault.clone()))?;

    // The checksum confirms a repair if it was right before it, or is right after it.
    let checksum = |bytes: &Seekable| bytes.read_at(bytes.end.saturating_sub(8), 8);
    let is_doubtful = is_unsigned
        || (kind == Kind::Payload
            && wrong_byte::difference(seekable, 0..seekable.end.saturating_sub(8))?
                .is_some_and(|bits| bits != 0)
            && checksum(seekable)? != checksum(&rebuilt)?);
    totals.is_lossy = is_doubtful;
    totals.repaired_keys = u64::from(!is_unsigned);

    let whole = 0..seekable.end;
    report(Event::of(
        if is_unsigned { EventKind::Doubtful } else { EventKind::Repaired },
        whole.clone(),
        &fault,
    ))?;
    if is_doubtful && !is_unsigned {
        report(Event::new(EventKind::Doubtful, whole, STILL_WRONG.into()))?;
    }

    io::copy(&mut rebuilt.reader(0), out)?;
    Ok(totals)
}
