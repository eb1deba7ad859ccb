"""AOFs that real servers wrote are damaged, fixed, rewound and exported. The same server judges the result."""

from __future__ import annotations

import itertools
import os
import random
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from servers import Server, keyspace
from support import SERVERS, Case, report, zinspect

WRITERS = ["redis-6.2", "redis-7.0", "redis-8.10", "valkey-9.1"]
FAR_OFF = 4_000_000_000_000
NESTED = b"*3\r\n$3\r\nSET\r\n$7\r\nphantom\r\n$1\r\nx\r\n" * 5
SEED = int(os.environ.get("SEED", 1))


def resp(*words: object) -> bytes:
    words = [word if isinstance(word, bytes) else str(word).encode() for word in words]
    return b"*%d\r\n" % len(words) + b"".join(b"$%d\r\n%b\r\n" % (len(word), word) for word in words)


def history(rng: random.Random, numbers: range) -> Iterator[tuple[object, ...]]:
    """Commands for one key after another. A key's name is in each command that affects it."""
    for number in numbers:
        key = f"key:{number:05}"
        if number % 300 == 0:
            yield "SELECT", number // 300 % 3
        yield from rng.choice([
            [("SET", key, rng.randbytes(40))],
            [("SET", key, NESTED)],
            [("SET", key, 1), ("PEXPIREAT", key, FAR_OFF)],
            [("RPUSH", key, "a", "b", 3), ("LPOP", key)],
            [("HSET", key, "f", 1), ("HINCRBY", key, "f", 5)],
            [("SADD", key, 1, 2), ("DEL", key)],
            [("XADD", key, "5-1", "f", "v"), ("XGROUP", "CREATE", key, "g", 0)],
            [("MULTI",), ("ZADD", key, 1.5, "m"), ("ZINCRBY", key, 2, "m"), ("EXEC",)],
        ])


def last_part(aof: Path) -> Path:
    return max(aof.glob("*.incr.aof")) if aof.is_dir() else aof


def held(name: str, aof: Path, options: tuple[str, ...] = ()) -> list[dict] | None:
    try:
        with Server(SERVERS[name], aof=aof, options=options) as server:
            return list(keyspace(server))
    except RuntimeError:
        return None


class Aof(Case):
    def writers(self) -> Iterator[tuple[str, Server]]:
        """Each server with and without a preamble, after a rewrite and more commands."""
        for name, preamble in itertools.product(WRITERS, ("yes", "no")):
            options = ["appendonly yes", "appendfsync no", f"aof-use-rdb-preamble {preamble}"]
            options += ["aof-timestamp-enabled yes"] * (name != "redis-6.2")
            with Server(SERVERS[name], options=options) as server:
                self.rng, self.what = random.Random(SEED), f"{name}, preamble {preamble}"
                server.pipeline(history(self.rng, range(100)))
                server.rewrite_aof()
                server.pipeline(history(self.rng, range(100, 1000)))
                yield name, server

    def fresh(self) -> Path:
        self.count = getattr(self, "count", 0) + 1
        return self.folder / f"aof{self.count}"

    def changed(self, aof: Path, data: bytes) -> Path:
        copy = self.fresh()
        (shutil.copytree if aof.is_dir() else shutil.copyfile)(aof, copy)
        last_part(copy).write_bytes(data)
        return copy

    def test_salvage_keeps_every_key_that_the_damage_did_not_touch(self) -> None:
        for name, server in self.writers():
            aof, want = server.copy_aof_to(self.fresh()), list(keyspace(server))
            data = last_part(aof).read_bytes()
            middle = len(data) // 2 + self.rng.randrange(4000)
            page = middle // 4096 * 4096
            damages = {"tail": (len(data) - 3000, bytes(3000)), "page": (page, bytes(4096)), "noise": (middle, self.rng.randbytes(700))}
            for damage, (start, bytes_) in damages.items():
                with self.subTest(self.what, damage=damage):
                    end = start + len(bytes_)
                    damaged, out = self.changed(aof, data[:start] + bytes_ + data[end:]), self.fresh()
                    self.assertIsNone(held(name, damaged))
                    self.assertIs(report("check", damaged, "--for", name, codes=(1,))["ok"], False)
                    report("salvage", damaged, "-o", out, codes=(1,))

                    # The keys are written in order, so those touched run from the last name before the damage to the first after it.
                    first = data[data.rfind(b"key:0", 0, start):][:9].decode()
                    last = data[data.find(b"key:0", end):][:9].decode() if end < len(data) else "key:99999"
                    got = held(name, out, ("aof-load-truncated no",))
                    self.assertIsNotNone(got)
                    self.assert_same(*([key for key in keys if not first <= key["key"] <= last] for keys in (want, got)))

    def test_rewind_undoes_a_flush(self) -> None:
        for name, server in self.writers():
            with self.subTest(self.what):
                want = list(keyspace(server))
                server.pipeline([("MULTI",), ("SET", "doomed", 1), ("FLUSHALL",), ("EXEC",), ("SET", "later", 1)])
                aof, out = server.copy_aof_to(self.fresh()), self.fresh()
                self.assertEqual(report("rewind", aof, "--before", "flushall", "-o", out)["dropped"]["SET"], 2)
                self.assert_same(want, held(name, out, ("aof-load-truncated no",)))

    def test_exported_commands_give_the_same_keys(self) -> None:
        for name, server in self.writers():
            with self.subTest(self.what), Server(SERVERS[name]) as target:
                # Expiries that have passed by the time of the export: two are lifted in time, and two are not.
                server.pipeline([("SET", "early", 1, "PX", 400), ("SET", "early, gone", 1, "PX", 400)])
                server.rewrite_aof()
                server.pipeline([("SET", "late", 1, "PX", 200), ("SET", "late, gone", 1, "PX", 200), ("PERSIST", "early"), ("PERSIST", "late")])
                server.pipeline(history(self.rng, range(1000, 1300)))
                aof = server.copy_aof_to(self.fresh())
                time.sleep(0.4)

                pipe = [Path(os.environ["SERVERS"]) / "redis-cli", "-s", target.dir / "s", "--pipe"]
                subprocess.run(pipe, input=zinspect("export", aof, "--format", "resp"), check=True, capture_output=True)
                self.assert_same(list(keyspace(server)), list(keyspace(target)))

    def test_verdicts_on_odd_endings(self) -> None:
        endings = [
            b"", resp("SET", "a", 1)[:-3], resp("MULTI") + resp("SET", "a", 1), resp("EXEC"), b"\r\n", b"*0\r\n", b"#TS:5\r\n",
            resp("SET", "a"), resp("COPY", "a", "b"), resp("DELIFEQ", "a", "b"), resp("XDELEX", "a", "IDS", 1, "1-1"), bytes(9),
        ]
        for name, server in itertools.islice(self.writers(), 0, None, 2):
            aof = server.copy_aof_to(self.fresh())
            for ending, forgives in itertools.product(endings, ("yes", "no")):
                with self.subTest(self.what, ending=ending, forgives=forgives):
                    odd = self.changed(aof, last_part(aof).read_bytes() + ending)
                    verdict = report("check", odd, "--for", name, "--set", f"aof-load-truncated={forgives}", codes=(0, 1))
                    try:
                        with Server(SERVERS[name], aof=odd, options=[f"aof-load-truncated {forgives}"]):
                            loads = True
                    except RuntimeError:
                        loads = False
                    self.assertIn(verdict["loads"], (loads, None), verdict)
                    self.assertTrue(loads or not verdict["ok"], verdict)

    def test_line_ends_and_a_lost_manifest_are_fixed(self) -> None:
        for name, server in self.writers():
            with self.subTest(self.what):
                aof, out = server.copy_aof_to(self.fresh()), self.fresh()
                data = last_part(aof).read_bytes()
                start = data.find(b"*2\r\n$6\r\nSELECT")
                damaged = self.changed(aof, data[:start] + data[start:].replace(b"\r\n", b"\n"))
                for manifest in damaged.glob("*.manifest"):
                    manifest.unlink()
                report("salvage", damaged, "-o", out, codes=(0, 1))
                self.assert_same(list(keyspace(server)), held(name, out))
