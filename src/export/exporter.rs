//! What each format of export that is lines of text implements.

use crate::base::error::Result;
use crate::base::lines::Lines;
use crate::keys::Current;

/// Writes one format. Each thread has its own.
pub trait Exporter: Send {
    /// Writes the key that `records` has announced. A payload may have no name.
    fn key(&mut self, current: &mut Current, has_name: bool, out: &mut Lines) -> Result<()>;
}
