//! The formats that an input can be in.

use crate::blob::Packing;

/// The formats. Where several fit, the earlier is the likelier.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Rdb,
    Payload,
    Ziplist,
    Listpack,
    Intset,
    Quicklist,
    Zipmap,
    Sds,
    Lzf,
    /// Commands alone. An AOF that starts with a snapshot is an `Rdb` with a tail.
    Aof,
}

impl Kind {
    pub const ALL: [Self; 10] = {
        use Kind::*;
        [Rdb, Payload, Ziplist, Listpack, Intset, Quicklist, Zipmap, Sds, Lzf, Aof]
    };

    pub fn name(self) -> &'static str {
        [
            "rdb",
            "payload",
            "ziplist",
            "listpack",
            "intset",
            "quicklist",
            "zipmap",
            "sds",
            "lzf",
            "aof",
        ][self as usize]
    }

    pub fn packing(self) -> Option<Packing> {
        match self {
            Self::Ziplist => Some(Packing::Ziplist),
            Self::Listpack => Some(Packing::Listpack),
            Self::Intset => Some(Packing::Intset),
            Self::Zipmap => Some(Packing::Zipmap),
            _ => None,
        }
    }

    pub fn is_blob(self) -> bool {
        !matches!(self, Self::Rdb | Self::Payload | Self::Aof)
    }
}

impl From<Packing> for Kind {
    fn from(packing: Packing) -> Self {
        [Self::Ziplist, Self::Listpack, Self::Intset, Self::Zipmap][packing as usize]
    }
}
