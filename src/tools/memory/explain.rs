//! The structures that a server builds for one key.

use super::bill::{Bill, Line};
use super::model::{Choices, Hints, Model};
use super::{cost, measure, reason};
use crate::base::error::Result;
use crate::keys::lookup::Found;
use crate::rdb::Key;
use crate::rdb::read::decode::Decoder;
use crate::server::releases::Server;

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
    let mut bill = Bill::itemised();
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
