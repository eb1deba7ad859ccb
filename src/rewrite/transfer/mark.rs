//! What a thread says of the bytes that it has staged.

use std::ops::Range;

use crate::base::error::Result;
use crate::keys::Stage;
use crate::rewrite::loss::LossCause;
use crate::server::library::Library;
use crate::validate::duplicate_keys::Life;

pub enum Mark {
    Key(StagedKey),
    /// A record for every sink.
    Record,
    /// A function library for every sink, unless its names are taken. Its record is at this offset.
    Library(Box<Library>, u64),
    /// A `SELECTDB` of this database.
    Select(u64),
    /// The end of the file. Any bytes after it are a tail.
    End,
    Loss(Box<StagedLoss>),
}

pub struct StagedKey {
    pub sink: usize,
    pub db: u64,
    pub offset: u64,
    pub expires: bool,
    pub life: Life,
    pub is_reencoded: bool,
    /// If duplicates are sought: its hash, and its database and name in the input.
    pub identity: Option<(u128, u64, Range<usize>)>,
}

pub struct StagedLoss {
    pub key: Option<(u64, Range<usize>)>,
    pub offset: u64,
    pub cause: LossCause,
    pub what: String,
    pub is_stripped: bool,
}

/// Waits for the thread's turn, and empties its stage.
pub type Deliver<'d> = &'d mut dyn FnMut(&mut Stage<Mark>) -> Result<()>;
