//! The listpack: stream nodes since Redis 5.0, and everything that was a ziplist since 7.0.
//!
//! ```text
//! total bytes  count   entry ...                 end
//! u32 LE       u16 LE  encoding, data, backlen   ff
//! ```
//!
//! An entry ends with its own size, seven bits a byte and read from the right. No entry depends on
//! its neighbour, so there is no cascade.
//!
//! | Encoding | Holds |
//! |---|---|
//! | `0xxxxxxx`, `110xxxxx` + 1 byte | 0 to 127, and a signed 13-bit integer |
//! | `10xxxxxx`, `1110xxxx` + 1 byte, `f0` + u32 LE | A string |
//! | `f1` to `f4` | A little-endian integer of 16, 24, 32 or 64 bits |
//!
//! ```
//! use zinspect::blob::Listpack;
//!
//! let bytes = [
//!     0x0d, 0, 0, 0,          // total bytes: 13
//!     0x02, 0,                // count
//!     0x05, 0x01,             // the integer 5, backlen 1
//!     0x82, b'h', b'i', 0x03, // a string of 2 bytes, backlen 3
//!     0xff,
//! ];
//! let list = Listpack::parse(&bytes)?;
//! assert_eq!(list.entries()[1].value(), b"hi");
//! assert_eq!(list.encode()?, bytes);
//! # Ok::<(), zinspect::Error>(())
//! ```

mod stored;
mod tree;

pub use stored::Encoding;
pub(crate) use stored::{
    BacklenRule, HEADER_SIZE, Stored, Writer, entry_size, first_disputed, header, walk, walk_back,
};
pub use tree::{Entry, Listpack};
