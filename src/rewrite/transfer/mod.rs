//! Carries records from a source to sinks, in the form that one server loads.
//!
//! On each thread, `prepare` decides what becomes of each key and `opcodes` of each other record.
//! They stage the bytes, with a `mark` in front that says what they are. In file order, `deliver`
//! then does all that depends on earlier records, and adds up the `totals`.

mod deliver;
mod mark;
mod opcodes;
mod prepare;
mod totals;

use std::io::Write;

pub use deliver::Delivery;
pub use opcodes::{NO_ACCESS_TIMES, OLD_PREFIXES};
pub use totals::{Options, Role, Totals};

use crate::base::error::Result;
use crate::keys::source::Source;
use prepare::Preparer;

/// Writes the selected keys of `source`, and the other records that belong with them.
pub fn transfer<W: Write + Send>(
    source: &mut Source,
    options: Options,
    role: Role,
    delivery: &mut Delivery<W>,
) -> Result<()> {
    let limits = source.context().limits;
    let preparer = || Preparer::new(options, role, limits);
    source.in_batches(delivery, preparer, |preparer, batch, turn| {
        let deliver = &mut |stage: &mut _| turn.shared()?.deliver(stage);
        let read = batch.each_record(|record, current| preparer.record(record, current, deliver));

        // What was lost before a fault is still reported.
        deliver(&mut preparer.stage)?;
        turn.shared()?.totals.absorb(std::mem::take(&mut preparer.totals));
        read
    })
}
