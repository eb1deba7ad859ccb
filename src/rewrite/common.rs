//! What the rewriters of values share.

use std::collections::BTreeSet;
use std::io::Write;

use super::compress::write_string;
use super::loss::LossCause;
use crate::base::error::Result;
use crate::base::fault::Origin;
use crate::base::spool::Spool;
use crate::blob::listpack;
use crate::blob::string::Str;
use crate::keys::sink::FIRST_LEN64_VERSION;
use crate::rdb::part::{Part, Span};
use crate::rdb::types::ValueType;
use crate::server::releases::Server;

/// The type of a value, and what goes between the key's name and the value's body.
pub struct Head {
    pub value_type: &'static ValueType,
    pub front: Vec<u8>,
}

/// What came of rewriting one value.
#[derive(Default)]
pub struct Outcome {
    pub is_changed: bool,
    /// Whether damage is left, of a kind that the server loads.
    pub is_damaged: bool,
    pub losses: Vec<(LossCause, String)>,
    pub notes: BTreeSet<&'static str>,
}

/// Appends a part as it is, unless it has a length too wide for the server.
pub fn copy(part: Part, span: Span, server: &Server, out: &mut Spool) -> Result<()> {
    if server.version >= FIRST_LEN64_VERSION {
        return Ok(out.write_all(span.bytes)?);
    }
    part.primitives(|_, primitive| {
        primitive.narrowed().write(&mut out.buffer);
        Ok(out.spill()?)
    })
}

/// Appends a string, and tries compression only where the writer of the input did.
pub fn write_like(out: &mut Spool, bytes: &[u8], origin: Origin) -> Result<()> {
    match origin {
        Origin::Compressed(_) => write_string(&mut out.buffer, bytes),
        Origin::Plain(_) => Str::raw(bytes).write(&mut out.buffer),
    }
    Ok(out.spill()?)
}

/// A listpack of these entries, with its backlens by `rule`.
pub fn relisted(entries: &[listpack::Stored], rule: listpack::BacklenRule) -> Result<Vec<u8>> {
    let mut blob = Vec::new();
    let mut writer = listpack::Writer::new(&mut blob);
    entries.iter().for_each(|entry| writer.push(entry.value, Some(entry.encoding), |_| rule));
    writer.finish(false).map(|()| blob)
}
