//! `--existing keep`: a key is built under a spare name, and takes its own only if that is free.
//!
//! So a key that the server has is never touched, however many commands the new value needs.

use std::sync::LazyLock;

use super::resp_words::command;
use crate::base::fingerprint::Hasher;
use crate::server::slot::{SLOTS, slot};

/// What becomes of a key that the server already has.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub enum Existing {
    #[default]
    Replace,
    Keep,
}

impl Existing {
    pub const ALL: [Self; 2] = [Self::Replace, Self::Keep];

    pub fn name(self) -> &'static str {
        ["replace", "keep"][self as usize]
    }
}

/// `RENAMENX` fails if there is nothing to rename.
const RENAME_IF_THERE: &str =
    "if redis.call('EXISTS',KEYS[1])==1 then redis.call('RENAMENX',KEYS[1],KEYS[2]) end";

/// A series that is restored under another name loses its compaction rules. So a payload goes
/// straight to its own name, with its expiry or an empty word.
pub const RESTORE_IF_FREE: &str = "if redis.call('EXISTS',KEYS[1])==0 then \
    redis.call('RESTORE',KEYS[1],0,ARGV[2]) \
    if ARGV[1]~='' then redis.call('PEXPIREAT',KEYS[1],ARGV[1]) end end";

/// For each slot, the smallest number whose digits are in that slot.
static TAGS: LazyLock<Vec<u32>> = LazyLock::new(|| {
    let mut tags = vec![u32::MAX; SLOTS as usize];
    let (mut missing, mut number) = (SLOTS, 0);
    while missing > 0 {
        let tag = &mut tags[usize::from(slot(itoa::Buffer::new().format(number).as_bytes()))];
        if *tag == u32::MAX {
            (*tag, missing) = (number, missing - 1);
        }
        number += 1;
    }
    tags
});

/// A name in the same slot, since a cluster node renames only within one.
pub fn spare_name(name: &[u8]) -> Vec<u8> {
    let (tag, hash) = (TAGS[usize::from(slot(name))], Hasher::default().bytes(0, name) as u64);
    format!("zinspect:{{{tag}}}:{hash:016x}").into()
}

/// Whether the commands so far surely leave a key.
#[derive(Clone, Copy, PartialEq)]
pub enum Built {
    Surely,
    /// It may have expired, or have no elements.
    Perhaps,
}

pub fn write_move(out: &mut Vec<u8>, spare: &[u8], name: &[u8], built: Built) {
    match built {
        Built::Surely => command(out, &[b"RENAMENX", spare, name], 0),
        Built::Perhaps => {
            command(out, &[b"EVAL", RENAME_IF_THERE.as_bytes(), b"2", spare, name], 0)
        }
    }
    command(out, &[b"DEL", spare], 0);
}
