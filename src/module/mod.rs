//! The values of known modules, read from their tagged items.
//!
//! A module saves a value as a flat run of numbers and strings. Each module that we know has one
//! file here. It gives the order of the items as data (`grammar`), and a decoder that turns them
//! into rows, facts and allocations (`decoder`). `Reader` drives both, one item at a time, so a
//! value of any size streams.

mod bloom;
mod decoder;
mod fields;
pub mod gorilla;
mod grammar;
mod graph;
mod json;
mod outside;
mod reader;
mod registry;
mod search;
mod timeseries;
mod types;
mod valkey;
mod vectorset;

pub use decoder::{
    Allocation, CommandWords, Decoded, Definition, DefinitionKind, Pieces, Purpose, Relation, Row,
    Sink,
};
pub use fields::Kind;
pub use graph::graph_of;
pub use json::string_table_size;
pub use outside::AuxReader;
pub use reader::{Outcome, Reader};
pub use search::SEARCH_INDEXES;
pub use types::{DataType, Module};
pub use vectorset::node_version;
