//! RDB files and `DUMP` payloads, streamed: memory follows the largest single string.
//!
//! ```text
//! file:     magic and version, records ..., ff, CRC-64
//! key:      opcodes such as an expiry ..., type byte, name, value
//! payload:  type byte, value, version u16 LE, CRC-64
//! ```
//!
//! Nothing states its own size, so a value can be passed only by parsing it.
//!
//! ```
//! use zinspect::rdb::{Element, Reader, Writer};
//!
//! let mut writer = Writer::new(Vec::new(), 9)?;
//! writer.list(0, b"queue", None, &["a", "b"])?;
//! let file = writer.finish()?;
//!
//! let mut reader = Reader::new(&file[..]);
//! let mut items = Vec::new();
//! while let Some(key) = reader.next_key()? {
//!     assert_eq!(key.name(), b"queue");
//!     reader.elements(|element| {
//!         if let Element::Item(item) = element {
//!             items.push(item.to_vec());
//!         }
//!     })?;
//! }
//! assert_eq!(items, [b"a", b"b"]);
//! # Ok::<(), zinspect::Error>(())
//! ```

pub(crate) mod context;
pub(crate) mod crc;
pub(crate) mod dialect;
pub(crate) mod element;
pub(crate) mod grammar;
pub(crate) mod key;
pub(crate) mod opcode;
pub mod owned;
pub(crate) mod part;
pub(crate) mod primitive;
pub(crate) mod read;
pub(crate) mod template_map;
pub(crate) mod types;
pub(crate) mod write;

pub use element::Element;
pub use key::Key;
pub use primitive::StreamId;
pub use read::reader::{Keys, Reader};
pub use types::Type;
pub use write::writer::Writer;
