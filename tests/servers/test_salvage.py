"""A real server's file is damaged at random and salvaged.

RUNS is the number of times for each kind of damage, and SEED picks the damage and the order of the keys.
"""

from __future__ import annotations

import collections
import itertools
import json
import os
import random
import re
import subprocess
from collections.abc import Callable
from pathlib import Path

from loader import Loader
from servers import Server, to_json
from support import SERVERS, ZINSPECT, Case, encode, zinspect

RUNS, SEED = int(os.environ.get("RUNS", 12)), int(os.environ.get("SEED", 1))
KINDS = os.environ.get("DAMAGE", "bit,byte,two bits,page,noise,missing").split(",")
WRITER = "redis-8.10"
# One unlucky order of the keys can spoil many runs, so a rate is taken over many orders.
RUNS_PER_ORDER = 20
WORDS = ["red", "green", "blue", "order", "user", "cart", "item", "price", "total", "open", "paid"]
NAME = re.compile(rb'^\{"db":(\d+),"key":(.*?),"type":')


def fill(server: Server, rng: random.Random) -> None:
    """Small keys of every type in three databases, which share some names, and a large key of each type."""
    def prose(words: int) -> str:
        return " ".join(rng.choices(WORDS, k=words))

    for db in range(3):
        commands = [("SELECT", db)]
        for number in range(db * 300, db * 300 + 500):
            commands += [
                ("SET", f"session:{number}", rng.randbytes(16).hex(), "PXAT", 4_000_000_000_000 + rng.randrange(10**9)),
                ("SET", f"count:{number}", rng.randrange(10**6)),
                rng.choice([
                    ("SET", f"text:{number}", prose(30)),
                    ("HSET", f"user:{number}", "name", prose(2), "visits", rng.randrange(999)),
                    ("RPUSH", f"events:{number}", *(prose(2) for _ in range(6))),
                    ("SADD", f"friends:{number}", *rng.sample(range(10**5), 8)),
                    ("SADD", f"tags:{number}", *rng.sample(WORDS, 3)),
                    ("ZADD", f"rank:{number}", 1.5, prose(1), 7, prose(2)),
                    ("XADD", f"feed:{number}", "5-1", "what", prose(2)),
                ]),
            ]
        server.pipeline(commands)

    # Some hashes share their names through templates, of which a few fill more than a page.
    server.pipeline([("SELECT", 0), ("CONFIG", "SET", "hash-min-template-entries", 3, "hash-max-template-entries", 5)])
    for number in range(600):
        note = prose(rng.choice((1, 15)))
        server("HSET", f"profile:{number}", "city", prose(1), "age", rng.randrange(300), f"note-for-team-{number % 200}", note)
    server("CONFIG", "SET", "hash-min-template-entries", 0)

    for number in range(7000):
        server.pipeline([
            ("SELECT", 0),
            ("HSET", "large:hash", f"field:{number}", rng.choice([rng.randbytes(6).hex(), rng.randrange(300)])),
            ("RPUSH", "large:list", f"job {number} {prose(4)}"),
            ("SELECT", 1),
            ("ZADD", "large:zset", round(rng.uniform(0, 1e4), rng.choice((0, 2))), f"player:{number}"),
            ("XADD", "large:stream", f"{1_700_000_000_000 + number}-0", "level", prose(1), "took", rng.randrange(900)),
            ("SELECT", 2),
            ("SADD", "large:set", rng.randbytes(8).hex()),
        ])
    server.pipeline([("SET", "large:string", rng.randbytes(60_000)), ("SELECT", 1), ("XGROUP", "CREATE", "large:stream", "g", 0)])
    server("XREADGROUP", "GROUP", "g", "reader", "COUNT", 50, "STREAMS", "large:stream", ">")


def nested_values(folder: Path, rng: random.Random) -> dict[str, bytes]:
    """Backups and a capture, as people store them. One backup is from the same program, and one is cut short."""
    def snapshot(name: str) -> bytes:
        with Server(SERVERS["redis-7.0"]) as server:
            for db in (0, 5):
                server.pipeline([("SELECT", db), *(("SET", f"{name}:{number}", rng.randbytes(8).hex()) for number in range(9000, 9300))])
            server.save_to(folder / "inner.rdb")
        return (folder / "inner.rdb").read_bytes()

    capture = b"".join(b"*3\r\n$3\r\nSET\r\n$9\r\ninner:%03d\r\n$1\r\nx\r\n" % number for number in range(300))
    return {"backup:other": snapshot("inner"), "backup:own": snapshot("count"), "backup:cut": snapshot("inner")[:-777], "backup:capture": capture}


def shuffled(records: list[dict], rng: random.Random) -> list[dict]:
    """A server orders keys, fields and members by a secret that it draws as it starts. This puts a seed in its place."""
    def shuffle(rows: list, order: Callable = json.dumps) -> list:
        return rng.sample(sorted(rows, key=order), len(rows))

    result = []
    for is_key, run in itertools.groupby(records[:-1], lambda record: record["kind"] == "key"):
        for record in shuffle(list(run), lambda key: key["key"]) if is_key else run:
            result.append({**record, "entries": shuffle(record["entries"])} if record.get("encoding") == "hashtable" else record)
    return [*result, {"kind": "end"}]


def damage(data: bytes, kind: str, rng: random.Random) -> tuple[bytes, list[range]]:
    """The damaged file, and the ranges of the original that were touched."""
    if kind in ("bit", "byte", "two bits"):
        changed, offsets = bytearray(data), rng.sample(range(len(data)), 1 + (kind == "two bits"))
        for offset in offsets:
            changed[offset] ^= rng.randrange(1, 256) if kind == "byte" else 1 << rng.randrange(8)
        return bytes(changed), [range(offset, offset + 1) for offset in offsets]

    size = 512 if kind == "noise" else 4096
    start = rng.randrange(len(data) // size) * size
    filler = {"page": bytes(size), "noise": rng.randbytes(size), "missing": b""}[kind]
    return data[:start] + filler + data[start + size:], [range(start, start + size)]


def exported(file: Path) -> dict[tuple[bytes, bytes], bytes]:
    return {NAME.match(line).groups(): line for line in zinspect("export", file).splitlines()}


class Salvage(Case):
    def setUp(self) -> None:
        super().setUp()
        self.file = self.folder / "whole.rdb"
        with Server(SERVERS[WRITER]) as server:
            fill(server, random.Random(1))
            values = nested_values(self.folder, random.Random(1))
            server.pipeline(("SET", *pair) for pair in values.items())
            server.save_to(self.file)

        # They are stored as with `rdbcompression no`, since otherwise no record could be read in them.
        self.records = [
            {"kind": "key", "db": record["db"], "key": record["key"], "rdb_type": 0, "type": "string", "encoding": "raw", "value": to_json(values[record["key"]]), "value_form": "len32"}
            if record.get("key") in values else record for record in self.document()
        ]

    def document(self) -> list[dict]:
        return [json.loads(line) for line in zinspect("dump", "--json", self.file).splitlines()]

    def reorder(self, seed: str) -> None:
        self.data = encode(shuffled(self.records, random.Random(seed)))
        self.file.write_bytes(self.data)
        self.keys = exported(self.file)
        self.assertIn(b"\0\x0ainner:9000\x10", self.data)

        # For each key: all its bytes, from the first opcode in front of it, and those up to the end of its name.
        self.places = {
            (b"%d" % record["db"], json.dumps(record["key"]).encode()): (record["offset"], self.data.index(record["key"].encode(), record["offset"]) + len(record["key"]), after["offset"])
            for record, after in itertools.pairwise(self.document()) if record["kind"] == "key"
        }

        # A hash also needs the bytes of its template.
        templates = {frozenset(field if isinstance(field, str) else next(iter(field.values())) for field in record["fields"]): (record["offset"], after["offset"]) for record, after in itertools.pairwise(self.document()) if record["kind"] == "template"}
        self.template_places = {key: templates[frozenset(json.loads(line)["value"])] for key, line in self.keys.items() if b"profile:" in key[1]}

    def salvage(self, data: bytes, *flags: str) -> int:
        (self.folder / "damaged.rdb").write_bytes(data)
        command = [ZINSPECT, "salvage", self.folder / "damaged.rdb", "-o", self.out, *flags]
        done = subprocess.run(command, capture_output=True, check=False)
        self.assertIn(done.returncode, (0, 1), done.stderr)
        return done.returncode

    def test_random_damage(self) -> None:
        failed = collections.Counter()
        with Loader(WRITER) as loader:
            loader.validate_in_depth(True)
            for run, kind in itertools.product(range(RUNS), KINDS):
                if run % RUNS_PER_ORDER == 0 and kind == KINDS[0]:
                    self.reorder(f"{SEED} {run}")
                want, what = self.keys, f"{kind} {SEED} {run}"
                data, touched = damage(self.data, kind, random.Random(what))
                code = self.salvage(data, "--repair")
                if kind in ("bit", "byte") or code == 0:
                    self.assertEqual((code, self.out.read_bytes() == self.data), (0, True), what)
                    continue
                self.assertTrue(loader.loads(self.out), what)

                def is_hit(start: int, end: int, touched: list[range] = touched) -> bool:
                    return any(hit.start < end and start < hit.stop for hit in touched)

                def is_intact(key: tuple[bytes, bytes]) -> bool:
                    return not any(is_hit(*place) for place in (self.places[key][::2], self.template_places.get(key, (0, 0))))

                got = exported(self.out)
                lost = [key for key, line in want.items() if got.get(key) != line and is_intact(key)]
                # A key whose name was hit, and that still reads well, is that key under another name.
                renamed = sum(is_hit(*self.places[key][:2]) for key in want.keys() - got.keys()) if kind == "two bits" else 0
                invented = list(got.keys() - want.keys())[renamed:]
                if lost or invented:
                    failed[kind] += 1
                    print(f"\n{what} at {touched}: lost {len(lost)} {lost[:2]}, invented {len(invented)} {invented[:2]}")
                    if keep := os.environ.get("KEEP"):
                        Path(keep, f"{what}.rdb").write_bytes(data)
                        Path(keep, f"{what}.original").write_bytes(self.data)

        print(f"\n{len(self.data)} bytes, {len(want)} keys. Runs that lost or invented keys, of {RUNS}: {dict(failed)}")
        self.assertLessEqual(max(failed.values(), default=0), 0.005 * RUNS)

    def test_large_keys_are_kept_in_part(self) -> None:
        def elements(line: bytes) -> set[str]:
            value = json.loads(line)["value"]
            rows = value["entries"] if "entries" in value else value.items() if isinstance(value, dict) else value
            return set(map(json.dumps, rows))

        self.reorder(str(SEED))
        want = self.keys
        large = [key for key in want if b"large:" in key[1] and b"string" not in key[1]]
        with Loader(WRITER) as loader:
            loader.validate_in_depth(True)
            for key, filler in itertools.product(large, (bytes(4096), random.Random(SEED).randbytes(512))):
                with self.subTest(key=key, size=len(filler)):
                    start, _, end = self.places[key]
                    middle = (start + end) // 2
                    self.assertEqual(self.salvage(self.data[:middle] + filler + self.data[middle + len(filler):], "--partial"), 1)
                    self.assertTrue(loader.loads(self.out))

                    whole, kept = elements(want[key]), elements(exported(self.out)[key])
                    self.assertEqual(kept - whole, set())
                    self.assertGreater(len(kept), 0.85 * len(whole))
