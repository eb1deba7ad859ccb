//! The first releases that know each command that `export` may write.

use super::refusals::{Since, both, inherited, redis};

/// `HSET` with several fields. Before that it is `HMSET`.
pub const HSET_MANY: Since = inherited(4, 0);
pub const MODULES: Since = inherited(4, 0);
pub const STREAMS: Since = inherited(5, 0);
pub const CREATECONSUMER: Since = inherited(6, 2);
/// `ENTRIESADDED` and `MAXDELETEDID` in `XSETID`, and `ENTRIESREAD` in `XGROUP`.
pub const STREAM_COUNTERS: Since = inherited(7, 0);
pub const FUNCTION: Since = inherited(7, 0);
pub const HPEXPIREAT: Since = both((7, 4), (9, 0));
pub const XCFGSET: Since = redis(8, 6);
pub const XNACK: Since = redis(8, 8);
pub const ARMSET: Since = redis(8, 8);
