//! Reads records: bytes become parts, and parts become elements.

pub mod decode;
mod edges;
pub mod glance;
pub mod parsers;
pub mod reader;
pub mod records;
pub mod resp;
pub mod stream_node;
pub mod stream_state;
pub mod values;
pub mod window;
