//! The structures that a server builds for one key.

use super::breakdown::{Breakdown, Line};
use super::encoding::Encoding;
use super::measure::Measurement;
use super::model::{Choices, Hints, Model};
use super::not_counted::NotCounted;
use super::{cost, reason};
use crate::base::error::Result;
use crate::keys::lookup::Found;
use crate::rdb::Key;
use crate::server::releases::Server;

/// The structures that a server builds for one key.
pub struct Explanation {
    pub server: &'static Server,
    pub key: Key,
    pub object_encoding: &'static str,
    pub why: String,
    pub lines: Vec<Line>,
    pub bytes: u64,
    /// The bytes of the name and the elements, as a client sends them. A module's value is sent as
    /// it is stored.
    pub payload: u64,
    pub not_counted: NotCounted,
    pub is_serialized: bool,
}

/// `name` stands in for the name that a payload lacks.
pub fn explain(found: &Found, name: &[u8], choices: &Choices) -> Result<Explanation> {
    measured(found, name, choices, |_, _, explanation| Ok(explanation))
}

/// Gives `then` the explanation, and what it was made from.
pub(super) fn measured<T>(
    found: &Found,
    name: &[u8],
    choices: &Choices,
    then: impl FnOnce(&Measurement, Encoding, Explanation) -> Result<T>,
) -> Result<T> {
    let mut source = found.source()?.naming_payload(Some(name));
    let current = &mut source.next_key()?;
    let model =
        Model::new(choices, found.signature.writer(current.context().version), Hints::default());
    let mut measurement = Measurement::new(&model, true);

    measurement.take(current, &mut || Ok(()))?;
    let mut breakdown = Breakdown::itemised();
    let encoding = cost::key(&measurement, current.key(), &mut breakdown);

    let counts = &measurement.counts;
    let payload = if encoding == Encoding::Module { counts.serialized } else { counts.payload };
    let mut not_counted = NotCounted::default();
    not_counted.add_producers(measurement.producers());

    let explanation = Explanation {
        server: model.server,
        object_encoding: encoding.name(current.key()),
        why: reason::why(&measurement, current.key(), encoding),
        bytes: breakdown.total.bytes,
        lines: breakdown.into_lines(),
        payload: current.key().name.len() as u64 + payload,
        not_counted,
        is_serialized: encoding == Encoding::Serialized,
        key: current.key().clone(),
    };
    then(&measurement, encoding, explanation)
}
