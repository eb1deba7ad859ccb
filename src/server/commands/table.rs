//! Every command that a server writes to an AOF, and which releases take each of its options.
//!
//! `syntax.rs` explains the notation. `tests/servers/test_commands.py` holds this table to the
//! `COMMAND DOCS` of every server, and to what each server takes.

/// A row is one or more names, and their arguments. A name with no `@` is in every release.
#[rustfmt::skip]
pub const ROWS: &[(&str, &str)] = &[
    // The server as a whole.
    ("MULTI, EXEC, DISCARD", ""),
    ("PING", "message?"),
    ("SELECT", "db"),
    ("SWAPDB@4.0", "db db"),
    ("FLUSHALL, FLUSHDB", "[ASYNC@4.0 | SYNC@6.2]"),
    ("PUBLISH, SPUBLISH@7.0", "channel message"),
    ("CLUSTER FLUSHSLOT@v9.0", "slot [ASYNC | SYNC]"),
    ("CLUSTER SYNCSLOTS@r8.4,v9.0", "(ESTABLISH@v9.0 | FINISH@v9.0 | CONF@r8.4) ; any{word}"),
    ("TRIMSLOTS@r8.4", "(RANGES n{first last})"),

    // Scripts and functions.
    ("EVAL, EVALSHA, FCALL@7.0", "script n{key} any{argument}"),
    ("SCRIPT LOAD", "script"),
    ("SCRIPT FLUSH", "[ASYNC@6.2 | SYNC@6.2]"),
    ("FUNCTION LOAD@7.0", "[REPLACE] library"),
    ("FUNCTION RESTORE@7.0", "payload [FLUSH | APPEND | REPLACE]"),
    ("FUNCTION DELETE@7.0", "name"),
    ("FUNCTION FLUSH@7.0", "[ASYNC | SYNC]"),

    // Keys of any type.
    ("DEL, UNLINK@4.0", "{key}"),
    ("PERSIST", "key"),
    ("RENAME, RENAMENX", "key key"),
    ("MOVE", "key db"),
    ("COPY@6.2", "key key [DB db] [REPLACE]"),
    ("EXPIRE", "key in_s [NX@7.0 | XX@7.0] [GT@7.0 | LT@7.0]"),
    ("PEXPIRE", "key in_ms [NX@7.0 | XX@7.0] [GT@7.0 | LT@7.0]"),
    ("EXPIREAT", "key at_s [NX@7.0 | XX@7.0] [GT@7.0 | LT@7.0]"),
    ("PEXPIREAT", "key at_ms [NX@7.0 | XX@7.0] [GT@7.0 | LT@7.0]"),
    ("RESTORE, RESTORE-ASKING@3.0",
        "key ttl payload [REPLACE@3.0] [ABSTTL@5.0] [IDLETIME@5.0 seconds | FREQ@5.0 count]"),
    ("SORT", "key [BY pattern] [LIMIT offset count] [GET pattern] [ASC] [DESC] [ALPHA] \
        [STORE key]"),

    // Strings.
    ("SET", "key value \
        [NX | XX | IFEQ@r8.4,v8.1 value | IFNE@r8.4 value | IFDEQ@r8.4 digest | IFDNE@r8.4 digest] \
        [GET@6.2] [EX in_s | PX in_ms | EXAT@6.2 at_s | PXAT@6.2 at_ms | KEEPTTL@6.0]"),
    ("SETNX, GETSET, APPEND, INCRBY, DECRBY, INCRBYFLOAT, DELIFEQ@v9.0", "key value"),
    ("SETEX", "key in_s value"),
    ("PSETEX", "key in_ms value"),
    ("MSET, MSETNX", "{key value}"),
    ("MSETEX@r8.4,v9.1",
        "n{key value} [NX | XX] [EX in_s | PX in_ms | EXAT at_s | PXAT at_ms | KEEPTTL]"),
    ("INCR, DECR, GETDEL@6.2", "key"),
    ("GETEX@6.2", "key [EX in_s | PX in_ms | EXAT at_s | PXAT at_ms | PERSIST]"),
    ("DELEX@r8.4", "key [IFEQ value | IFNE value | IFDEQ digest | IFDNE digest]"),
    ("INCREX@r8.8", "key [BYFLOAT step | BYINT step] [SATURATE] [LBOUND least] [UBOUND most] \
        [EX in_s | PX in_ms | EXAT at_s | PXAT at_ms | PERSIST] [ENX]"),
    ("SETRANGE, SETBIT", "key offset value"),
    ("BITOP", "(AND | OR | XOR | NOT | DIFF@r8.2 | DIFF1@r8.2 | ANDOR@r8.2 | ONE@r8.2) key {key}"),
    ("BITFIELD@3.2", "key [GET type offset] [SET type offset value] [INCRBY type offset step] \
        [OVERFLOW (WRAP | SAT | FAIL)]"),
    ("PFADD@2.8", "key any{element}"),
    ("PFCOUNT@2.8, PFMERGE@2.8", "{key}"),
    ("PFDEBUG@2.8", "subcommand key"),

    // Lists.
    ("LPUSH, RPUSH", "key {element}"),
    ("LPUSHX, RPUSHX", "key {element}@4.0"),
    ("LPOP, RPOP", "key count?@6.2"),
    ("LINSERT", "key (BEFORE | AFTER) pivot element"),
    ("LREM, LSET", "key number element"),
    ("LTRIM", "key start stop"),
    ("RPOPLPUSH", "key key"),
    ("BRPOPLPUSH", "key key timeout"),
    ("LMOVE@6.2", "key key (LEFT | RIGHT) (LEFT | RIGHT)"),
    ("BLMOVE@6.2", "key key (LEFT | RIGHT) (LEFT | RIGHT) timeout"),
    ("LMOVEM@r8.10", "key key (LEFT | RIGHT) (LEFT | RIGHT) \
        [COUNT count (OBO | BULK) | EXACTLY count (OBO | BULK)]"),
    ("BLMOVEM@r8.10", "key key (LEFT | RIGHT) (LEFT | RIGHT) timeout \
        [COUNT count (OBO | BULK) | EXACTLY count (OBO | BULK)]"),
    ("LMPOP@7.0", "n{key} (LEFT | RIGHT) [COUNT count]"),

    // Sets.
    ("SADD, SREM", "key {member}"),
    ("SPOP", "key count?@3.2"),
    ("SMOVE", "key key member"),
    ("SDIFFSTORE, SINTERSTORE, SUNIONSTORE", "key {key}"),

    // Hashes. Only Valkey takes two conditions on an expiry.
    ("HSET", "key {field value}@4.0"),
    ("HMSET", "key {field value}"),
    ("HSETNX, HINCRBY, HINCRBYFLOAT", "key field value"),
    ("HDEL", "key {field}"),
    ("HEXPIRE@r7.4,v9.0",
        "key in_s [NX | XX | GT | LT] [XX@v9.0 | GT@v9.0 | LT@v9.0] (FIELDS n{field})@r8.4"),
    ("HPEXPIRE@r7.4,v9.0",
        "key in_ms [NX | XX | GT | LT] [XX@v9.0 | GT@v9.0 | LT@v9.0] (FIELDS n{field})@r8.4"),
    ("HEXPIREAT@r7.4,v9.0",
        "key at_s [NX | XX | GT | LT] [XX@v9.0 | GT@v9.0 | LT@v9.0] (FIELDS n{field})@r8.4"),
    ("HPEXPIREAT@r7.4,v9.0",
        "key at_ms [NX | XX | GT | LT] [XX@v9.0 | GT@v9.0 | LT@v9.0] (FIELDS n{field})@r8.4"),
    ("HPERSIST@r7.4,v9.0, HGETDEL@r8.0,v9.1", "key (FIELDS n{field})"),
    ("HGETEX@r8.0,v9.0",
        "key [EX in_s | PX in_ms | EXAT at_s | PXAT at_ms | PERSIST] (FIELDS n{field})@r8.4"),
    ("HSETEX@r8.0,v9.0", "key [NX@v9.1 | XX@v9.1] [FNX | FXX] \
        [EX in_s | PX in_ms | EXAT at_s | PXAT at_ms | KEEPTTL] (FIELDS n{field value})@r8.4"),
    ("HIMPORT PREPARE@r8.10", "fieldset {field}"),
    ("HIMPORT SET@r8.10", "key fieldset {value}"),

    // Sorted sets, and places.
    ("ZADD", "key [NX@3.0 | XX@3.0] [GT@6.2 | LT@6.2] [CH@3.0] [INCR@3.0] {score member}"),
    ("ZINCRBY", "key step member"),
    ("ZREM", "key {member}"),
    ("ZREMRANGEBYRANK, ZREMRANGEBYSCORE, ZREMRANGEBYLEX@2.8", "key least most"),
    ("ZPOPMIN@5.0, ZPOPMAX@5.0", "key count?"),
    ("ZMPOP@7.0", "n{key} (MIN | MAX) [COUNT count]"),
    ("ZDIFFSTORE@6.2", "key n{key}"),
    ("ZINTERSTORE, ZUNIONSTORE",
        "key n{key} [WEIGHTS same{weight}] [AGGREGATE (SUM | MIN | MAX | COUNT@r8.8)]"),
    ("ZRANGESTORE@6.2", "key key least most [BYSCORE | BYLEX] [REV] [LIMIT offset count]"),
    ("GEOADD@3.2", "key [NX@6.2 | XX@6.2] [CH@6.2] {longitude latitude member}"),
    ("GEORADIUS@3.2", "key longitude latitude radius (M | KM | FT | MI) ; \
        [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT count] [ANY@6.2] [ASC] [DESC] \
        [STORE key] [STOREDIST key]"),
    ("GEORADIUSBYMEMBER@3.2", "key member radius (M | KM | FT | MI) ; \
        [WITHCOORD] [WITHDIST] [WITHHASH] [COUNT count] [ANY@6.2] [ASC] [DESC] \
        [STORE key] [STOREDIST key]"),
    ("GEOSEARCHSTORE@6.2", "key key [FROMMEMBER member | FROMLONLAT longitude latitude] \
        (BYRADIUS radius (M | KM | FT | MI) | BYBOX width height (M | KM | FT | MI) \
        | BYPOLYGON@v9.0 n{longitude latitude}) [ASC] [DESC] [COUNT count] [ANY] [STOREDIST]"),

    // Streams.
    ("XADD@5.0", "key [NOMKSTREAM@6.2] [KEEPREF@r8.2 | DELREF@r8.2 | ACKED@r8.2] \
        [IDMPAUTO@r8.6 producer | IDMP@r8.6 producer message] \
        [MAXLEN [= | ~] length | MINID@6.2 [= | ~] id] [LIMIT@6.2 count] new_id {field value}"),
    ("XTRIM@5.0", "key (MAXLEN [= | ~] length | MINID@6.2 [= | ~] id) [LIMIT@6.2 count] \
        [KEEPREF@r8.2 | DELREF@r8.2 | ACKED@r8.2]"),
    ("XDEL@5.0", "key {id}"),
    ("XDELEX@r8.2", "key [KEEPREF | DELREF | ACKED] (IDS n{id})"),
    ("XACK@5.0", "key group {id}"),
    ("XACKDEL@r8.2", "key group [KEEPREF | DELREF | ACKED] (IDS n{id})"),
    ("XNACK@r8.8", "key group (SILENT | FAIL | FATAL) (IDS n{id}) [RETRYCOUNT count] [FORCE]"),
    ("XCLAIM@5.0", "key group consumer idle {id} \
        [IDLE time] [TIME time] [RETRYCOUNT count] [FORCE] [JUSTID] [LASTID id]"),
    ("XAUTOCLAIM@6.2", "key group consumer idle id [COUNT count] [JUSTID]"),
    ("XREADGROUP@5.0", "(GROUP group consumer) [COUNT count] [MAXCOUNT@r8.10 count] \
        [MAXSIZE@r8.10 size] [BLOCK time] [CLAIM@r8.4 idle] [NOACK] (STREAMS half{key} {id})"),
    ("XGROUP CREATE@5.0", "key group id [MKSTREAM] [ENTRIESREAD@7.0 count]"),
    ("XGROUP SETID@5.0", "key group id [ENTRIESREAD@7.0 count]"),
    ("XGROUP DESTROY@5.0", "key group"),
    ("XGROUP CREATECONSUMER@6.2, XGROUP DELCONSUMER@5.0", "key group consumer"),
    ("XSETID@5.0", "key id [ENTRIESADDED@7.0 count] [MAXDELETEDID@7.0 id]"),
    ("XCFGSET@r8.6", "key [IDMP-DURATION seconds] [IDMP-MAXSIZE count]"),
    ("XIDMPRECORD@r8.6", "key producer message id"),

    // Arrays.
    ("ARSET@r8.8, ARRING@r8.8", "key number {value}"),
    ("ARMSET@r8.8, ARDELRANGE@r8.8", "key {index other}"),
    ("ARINSERT@r8.8, ARDEL@r8.8", "key {word}"),
    ("ARSEEK@r8.8", "key index"),

    // Vector sets.
    ("VADD@r8.0", "key [REDUCE dimensions] ; (FP32 vector | VALUES n{number}) element \
        [CAS] [NOQUANT | BIN | Q8] [EF effort] [SETATTR json] [M links]"),
    ("VREM@r8.0", "key element"),
    ("VSETATTR@r8.0", "key element json"),
];
