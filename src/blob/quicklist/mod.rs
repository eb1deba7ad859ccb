//! The quicklist: a long list as a chain of ziplists (Redis 3.2 to 6.2) or listpacks (since 7.0).
//!
//! ```text
//! count    node ...
//! length   an RDB string that holds a ziplist                         (RDB type 14)
//! length   container, then a string: 1 one plain item, 2 a listpack   (RDB type 18)
//! ```
//!
//! Any node's string may be compressed with LZF.
//!
//! ```
//! use zinspect::blob::{Quicklist, quicklist::Generation};
//!
//! let mut list = Quicklist::new(Generation::Listpack);
//! list.set_fill(2)?;
//! for item in ["a", "b", "c"] {
//!     list.push_tail(item.as_bytes());
//! }
//! assert_eq!(list.nodes().len(), 2);
//! assert_eq!(list.encode()?[..3], [2, 2, 13]); // two nodes; packed; a listpack of 13 bytes
//! # Ok::<(), zinspect::Error>(())
//! ```

mod edit;
pub(crate) mod fill;
pub(crate) mod stored;
pub(crate) mod tree;

pub(crate) use fill::{DEFAULT_FILL, LEAST_COMPRESSED, LEAST_SAVING, fits_fill};
pub use stored::Generation;
pub(crate) use stored::{Nodes, PACKED, PLAIN, Stored, generation_of, node};
pub use tree::{Content, Node, Quicklist};
