//! What each format of export implements.

use crate::base::error::Result;
use crate::base::lines::Lines;
use crate::keys::Current;
use crate::rdb::opcode::Opcode;

/// Writes one format. Each thread has its own.
pub trait Exporter: Send {
    /// Writes the key that `records` has announced. A payload may have no name.
    fn key(&mut self, current: &mut Current, has_name: bool, out: &mut Lines) -> Result<()>;

    fn opcode(&mut self, _current: &mut Current, _opcode: &Opcode, _out: &mut Lines) -> Result<()> {
        Ok(())
    }
}
