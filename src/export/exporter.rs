//! What each format of export implements.

use crate::base::error::Result;
use crate::base::limits::Limits;
use crate::base::lines::Lines;
use crate::keys::selection::Selection;
use crate::rdb::opcode::Opcode;
use crate::rdb::read::records::Records;

/// Writes one format. Each thread has its own.
pub trait Exporter: Send {
    fn new(limits: Limits) -> Self;

    /// Writes the key that `records` has announced. A payload may have no name.
    fn key(&mut self, records: &mut Records, has_name: bool, out: &mut Lines) -> Result<()>;

    fn opcode(
        &mut self,
        _records: &mut Records,
        _opcode: &Opcode,
        _selection: &Selection,
        _out: &mut Lines,
    ) -> Result<()> {
        Ok(())
    }
}
