//! `Serialize` and `Deserialize` for the typed trees, in the shape of their documents.
//!
//! A tree is in memory already, so each goes through a struct that derives both. `dump` and
//! `encode` stream the same shape, for values of any size. A property test holds the two to each
//! other.

mod lists;
mod quicklist;
mod shape;
mod strings;
