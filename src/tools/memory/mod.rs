//! What data costs in a server's memory.
//!
//! A [`measurement`] of each value is taken in one pass, [`cost`] prices the structures that the [`model`]'s
//! server would build from it, and [`report`] adds the keys up.

mod advice;
mod cost;
mod keyspace;
mod list;
pub mod measure;
mod model;
mod prefix;
mod reason;
mod report;
mod rows;
mod stream;
mod table;

pub use advice::Advice;
pub use cost::Line;
pub use model::Choices;
pub use prefix::Group;
pub use report::{Noted, Report, Share};
pub use rows::{CSV_HEADER, rows};

use crate::base::error::Result;
use crate::keys::lookup::Found;
use crate::rdb::Key;
use crate::rdb::read::decode::Decoder;
use crate::rdb::read::records::{Record, Records};
use crate::rdb::types::Op;
use crate::server::releases::{Server, Signature};
use model::{Hints, Model};

/// Reads up to the first key, and gives the model for what follows.
fn begin(records: &mut Records, choices: &Choices) -> Result<Model> {
    let (mut signature, mut hints) = (Signature::default(), Hints::default());
    while !records.is_at_key()?
        && let Some(record) = records.next()?
    {
        if let Record::Op(opcode) = record {
            records.skip()?;
            signature.read(&records.aux);
            hints.has_size |= opcode.op == Op::ResizeDb;
            hints.has_slots |= opcode.op == Op::SlotInfo || records.aux[0] == b"slot-info";
        }
    }
    Ok(Model::new(choices, signature.writer(records.context.version), hints))
}

/// The structures that a server builds for one key.
pub struct Explanation {
    pub server: &'static Server,
    pub key: Key,
    pub object_encoding: &'static str,
    pub why: String,
    pub lines: Vec<Line>,
    pub bytes: u64,
    /// The bytes of the name and the elements, as a client sends them.
    pub payload: u64,
    pub is_serialized: bool,
}

/// `name` stands in for the name that a payload lacks.
pub fn explain(found: &Found, name: &[u8], choices: &Choices) -> Result<Explanation> {
    let mut records = found.records()?;
    if records.context.is_payload() {
        records.key.name = name.into();
    }
    let model = Model::new(choices, found.signature.writer(records.context.version), Hints::default());
    let mut measurement = measure::Measurement::new(&model, true);
    measurement.take(&mut Decoder::new(records.context.limits), &mut records)?;
    let mut bill = cost::Bill::itemised();
    let encoding = cost::key(&measurement, &records.key, &mut bill);
    Ok(Explanation {
        server: model.server,
        object_encoding: encoding.name(&records.key),
        why: reason::why(&measurement, &records.key, encoding),
        bytes: bill.bytes,
        lines: bill.into_lines(),
        payload: records.key.name.len() as u64 + measurement.counts.payload,
        is_serialized: encoding == cost::Encoding::Serialized,
        key: records.key,
    })
}

/// What a reader should know of the model that stands for this server.
pub fn caveat(server: &Server) -> Option<String> {
    let same = |other: &&Server| other.modelled && other.structs == server.structs;
    let nearest = crate::server::releases::SERVERS.iter().rfind(same).filter(|_| !server.modelled)?;
    Some(format!("{server} has no model of its own, so that of {nearest} is used"))
}
