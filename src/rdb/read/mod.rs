//! Reads records: bytes become parts, and parts become elements.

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
