//! Reads records: bytes become parts, and parts become elements.
//!
//! `records` announces each record from a `window` on the input, and leaves the header and the
//! checksum to `edges`. `values` follows the grammar with the `parsers`, and gives parts. `decode`
//! turns those into elements, with `stream_node` and `stream_state` for a stream. `record_start`
//! tells where a record may start, `resp` is the syntax of a command, and `reader` is the library's
//! view.

pub mod decode;
mod edges;
pub mod parsers;
pub mod reader;
pub mod record_start;
pub mod records;
pub mod resp;
pub mod stream_node;
pub mod stream_state;
pub mod values;
pub mod window;
