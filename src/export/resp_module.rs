//! Commands that rebuild a module's value.

use std::io::Write;

use super::resp_words::{command, long_word};
use crate::base::error::Result;
use crate::base::json::write::Json;
use crate::base::lines::Lines;
use crate::base::spool::Spool;
use crate::blob::string::Expander;
use crate::keys::{Current, Sink};
use crate::module::DataType;
use crate::rdb::part::Part;
use crate::rdb::primitive::Primitive;
use crate::rdb::write::file::Checksum;

pub fn write(current: &mut Current, out: &mut Lines) -> Result<()> {
    if DataType::of_key(current.key()).is_some_and(DataType::is_json) {
        json(current, out)
    } else {
        restore(current, out)
    }
}

fn json(current: &mut Current, out: &mut Lines) -> Result<()> {
    let name = current.key().name.clone();
    let mut expander = Expander::new(current.context().limits.string);
    command(out.buffer, &[b"DEL", &name], 0);

    current.each_part(|part, span| {
        let Part::Item { value: Primitive::Str(text), .. } = part else { return Ok(()) };
        command(out.buffer, &[b"JSON.SET", &name, b"$"], 1);
        long_word(out, expander.bytes(text, span.last(text))?)
    })
}

/// Only the module can read the value, so it goes as it is, in a payload of the oldest version.
fn restore(current: &mut Current, out: &mut Lines) -> Result<()> {
    let key = current.key().clone();
    let mut payload = Spool::default();
    let mut sink = Sink::payload(&mut payload, key.value_type.since);

    sink.write_all(&[key.value_type.byte])?;
    current.each_part(|_, span| Ok(sink.write_all(span.bytes)?))?;
    sink.end(Checksum::Computed)?;
    sink.finish()?;

    command(out.buffer, &[b"RESTORE", &key.name, b"0"], 2);
    out.buffer.raw("$").count(payload.size() as usize).raw("\r\n");
    payload.drain(|bytes| out.append(bytes))?;
    out.append(b"\r\n")?;
    long_word(out, b"REPLACE")
}
