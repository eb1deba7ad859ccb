"""Random histories of commands, to run on a real server. A server refuses those that it lacks."""

from __future__ import annotations

from collections.abc import Iterator
from random import Random

Command = tuple[object, ...]

# No expiry is so near that it could pass while a test runs.
YEAR_2100_MS = 4_102_444_800_000

# A list item of this size has a backlen in dispute.
DISPUTED_SIZE = 16_378


def word(rng: Random) -> object:
    if rng.random() < 0.01:
        return "x" * rng.choice([70, 300, 9000, DISPUTED_SIZE])
    return rng.choice(["a", "b", "c", "", b"\xff\x00", "007", rng.randrange(9), -(2**40), rng.randrange(70_000)])


def expiry(rng: Random) -> int:
    return YEAR_2100_MS + 1000 * rng.randrange(1000)


def stream(rng: Random, key: str) -> Iterator[Command]:
    newest = 0
    for _ in range(rng.randrange(2, 30)):
        some_id = f"{rng.randrange(newest + 2)}-0"
        near_id = f"{max(newest - rng.randrange(2), 0)}-0"
        group, consumer, count = rng.choice("gh"), rng.choice("pqr"), rng.randrange(4)
        if rng.random() < 0.35:
            newest += rng.choice([1, 1, 1, 3])
            yield "XADD", key, f"{newest}-0", rng.choice("ffg"), word(rng)
            continue
        yield rng.choice([
            ("XDEL", key, some_id),
            ("XDEL", key, near_id),
            ("XDELEX", key, rng.choice(["KEEPREF", "DELREF", "ACKED"]), "IDS", 1, some_id),
            ("XTRIM", key, "MAXLEN", rng.choice("=~"), count),
            ("XTRIM", key, "MINID", rng.choice("==~"), near_id),
            ("XTRIM", key, "MINID", some_id),
            ("XSETID", key, near_id),
            ("XSETID", key, f"{newest}-0", "ENTRIESADDED", rng.choice([count, 50, 2**63 - 1])),
            ("XSETID", key, f"{newest}-0", "MAXDELETEDID", some_id),
            ("XGROUP", "CREATE", key, group, rng.choice(["0", "$", some_id]), "MKSTREAM"),
            ("XGROUP", "CREATE", key, group, "0", "MKSTREAM"),
            ("XGROUP", "CREATE", key, group, some_id, "ENTRIESREAD", rng.choice([count, 99])),
            ("XGROUP", "SETID", key, group, some_id),
            ("XGROUP", "SETID", key, group, some_id, "ENTRIESREAD", rng.choice([count, 99])),
            ("XGROUP", rng.choice(["CREATECONSUMER", "DELCONSUMER"]), key, group, consumer),
            ("XREADGROUP", "GROUP", group, consumer, "COUNT", count, "STREAMS", key, ">"),
            ("XREADGROUP", "GROUP", group, consumer, "STREAMS", key, ">"),
            ("XREADGROUP", "GROUP", group, consumer, "NOACK", "STREAMS", key, ">"),
            ("XACK", key, group, some_id),
            ("XACKDEL", key, group, "IDS", 1, some_id),
            ("XNACK", key, group, "FAIL", "IDS", 1, some_id),
            ("XCLAIM", key, group, consumer, 0, some_id, "FORCE", "JUSTID"),
            ("XAUTOCLAIM", key, group, consumer, 0, "0", "COUNT", count + 1, "JUSTID"),
            ("XCFGSET", key, "IDMP-DURATION", rng.choice([600, 86_400]), "IDMP-MAXSIZE", count + 1),
        ])
    if rng.random() < 0.2:
        yield "XADD", key, "IDMP", "producer", rng.randrange(3), "*", "f", "v"


def other(rng: Random, kind: str, key: str) -> Command:
    one, two, index = word(rng), word(rng), rng.randrange(-2, 4)
    score = rng.choice([0, 1, -0.5, 1e300, "inf", "-inf", 2**53, rng.random()])
    field = rng.choice("abc")
    return rng.choice({
        "string": [("SET", key, one), ("APPEND", key, one), ("INCR", key), ("SETBIT", key, 99, 1), ("PFADD", key, one)],
        "list": [
            ("RPUSH", key, one, two), ("LPUSH", key, one), ("LPOP", key), ("LSET", key, index, one),
            ("LINSERT", key, "AFTER", field, one), ("LREM", key, 0, one), ("LTRIM", key, 1, -1),
        ],
        "set": [("SADD", key, one, two), ("SADD", key, index, 5), ("SREM", key, one)],
        "zset": [("ZADD", key, score, one, 1, two), ("ZINCRBY", key, 0.1, field), ("ZPOPMIN", key)],
        "hash": [
            ("HSET", key, field, one, two, 1), ("HSET", key, "a", 1, "b", 2, "c", 3), ("HDEL", key, field),
            ("HPEXPIREAT", key, expiry(rng), "FIELDS", 1, field), ("HPERSIST", key, "FIELDS", 1, field),
            ("HIMPORT", "SET", key, "fields", one, two, 3),
        ],
        "array": [
            ("ARSET", key, rng.choice([0, 3, 2**40]), one, two), ("ARINSERT", key, rng.choice([one, 1.5])),
            ("ARDEL", key, abs(index)),
        ],
        "vectors": [("VADD", key, "VALUES", 2, rng.random(), 1, field)],
    }[kind])


def library(rng: Random) -> Command:
    name = f"library{rng.randrange(2)}"
    at_load, when_called = rng.choices(["redis", "server"], k=2)
    body = f"{at_load}.register_function('{name}_f', function() return {when_called}.call('PING') end)"
    return "FUNCTION", "LOAD", "REPLACE", f"#!lua name={name}\n-- a server's library\n{body}"


def history(rng: Random) -> Iterator[Command]:
    yield "FLUSHALL",
    yield "FUNCTION", "FLUSH"
    yield "CONFIG", "SET", "stream-node-max-entries", rng.choice([1, 2, 3, 100])
    yield "CONFIG", "SET", "list-max-ziplist-size", rng.choice([-2, 2])
    yield "HIMPORT", "PREPARE", "fields", "a", "b", "long"
    for kind in ("hash", "zset"):
        yield "CONFIG", "SET", f"{kind}-max-ziplist-entries", rng.choice([0, 128])
        yield "CONFIG", "SET", f"{kind}-max-ziplist-value", rng.choice([64, 20_000])

    kinds = ["stream"] * 7 + ["hash"] * 2 + ["string", "list", "set", "zset", "array"]
    for number in range(rng.randrange(1, 5)):
        kind = "vectors" if rng.random() < 0.02 else rng.choice(kinds)
        key = f"{kind}:{number}"
        yield "SELECT", rng.choice([0, 0, 0, 1, 15])
        if kind == "stream":
            yield from stream(rng, key)
        else:
            yield from (other(rng, kind, key) for _ in range(rng.randrange(1, 12)))
        yield rng.choice([("PEXPIREAT", key, expiry(rng)), ("COPY", key, f"copy:{number}"), ("PING",), ("PING",)])

    if rng.random() < 0.1:
        yield library(rng)
    yield "SELECT", 0
