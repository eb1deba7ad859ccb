//! A server logs the effect of some commands under another name, so that loading repeats it
//! exactly.

use super::lookup::is_of_module;

/// Commands as clients send them, and the names under which a server may log them.
const OTHER_NAMES: [(&str, &str); 17] = [
    ("EXPIRE PEXPIRE EXPIREAT", "PEXPIREAT DEL UNLINK"),
    ("SETEX PSETEX GETSET INCRBYFLOAT INCREX", "SET"),
    ("GETEX", "PEXPIREAT PERSIST"),
    ("GETDEL DELEX DELIFEQ MIGRATE", "DEL UNLINK"),
    ("BLPOP BRPOP LMPOP BLMPOP", "LPOP RPOP"),
    ("BRPOPLPUSH BLMOVE BLMOVEM", "RPOPLPUSH LMOVE LMOVEM"),
    ("SPOP", "SREM DEL UNLINK"),
    ("BZPOPMIN BZPOPMAX ZMPOP BZMPOP", "ZPOPMIN ZPOPMAX"),
    ("GEOADD", "ZADD"),
    ("HINCRBYFLOAT", "HSET HSETEX"),
    ("HEXPIRE HPEXPIRE HEXPIREAT HGETEX", "HPEXPIREAT HPERSIST HDEL"),
    ("HGETDEL", "HDEL"),
    ("HIMPORT", "RESTORE"),
    ("XREADGROUP XAUTOCLAIM", "XCLAIM XGROUP"),
    ("XDELEX XACKDEL", "XDEL XACK"),
    ("SFLUSH", "TRIMSLOTS FLUSHALL"),
    ("EVAL EVALSHA FCALL", "MULTI"),
];

/// Whether a command that a client sent as `sent` may be logged as `logged`.
pub fn may_stand_for(logged: &[u8], sent: &str) -> bool {
    let has = |names: &str, name: &[u8]| {
        names.split(' ').any(|known| name.eq_ignore_ascii_case(known.as_bytes()))
    };
    if !is_of_module(logged) {
        return OTHER_NAMES.iter().any(|(from, to)| has(from, sent.as_bytes()) && has(to, logged));
    }

    // A module adds to the name, as in FT._DROPINDEXIFX for FT.DROPINDEX.
    let plain = |name: &[u8]| String::from_utf8_lossy(name).replace('_', "").to_ascii_uppercase();
    is_of_module(sent.as_bytes()) && plain(logged).starts_with(&plain(sent.as_bytes()))
}
