//! The ziplist: small lists, hashes and sorted sets from Redis 2.2 to 6.2.
//!
//! ```text
//! zlbytes  zltail   zllen   entry ...                  zlend
//! u32 LE   u32 LE   u16 LE  prevlen, encoding, data    ff
//! ```
//!
//! Each entry starts with the size of the one before it, so the list can be walked backwards from
//! `zltail`. That prevlen is one byte below 254 and five bytes from there on, so one entry's growth
//! can widen the next, and that one the next: the cascade.
//!
//! | Encoding | Holds |
//! |---|---|
//! | `00xxxxxx`, `01xxxxxx` + 1 byte, `80` + 4 bytes | A string, with a big-endian length |
//! | `f1` to `fd` | 0 to 12 |
//! | `fe`, `c0`, `f0`, `d0`, `e0` | A little-endian integer of 8, 16, 24, 32 or 64 bits |
//!
//! ```
//! use zinspect::blob::Ziplist;
//!
//! let bytes = [
//!     0x0f, 0, 0, 0, // zlbytes: 15
//!     0x0c, 0, 0, 0, // zltail: the last entry is at 12
//!     0x02, 0,       // zllen
//!     0x00, 0xf3,    // prevlen 0, the integer 2
//!     0x02, 0xf6,    // prevlen 2, the integer 5
//!     0xff,
//! ];
//! let list = Ziplist::parse(&bytes)?;
//! assert_eq!(list.entries()[1].value(), b"5");
//! assert_eq!(list.encode()?, bytes);
//! # Ok::<(), zinspect::Error>(())
//! ```

mod stored;
mod tree;

pub use stored::Encoding;
pub(crate) use stored::{BIG_PREVLEN, HEADER_SIZE, Stored, Writer, header, walk, walk_back};
pub use tree::{Entry, Ziplist};
