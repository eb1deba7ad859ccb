"""What the real-server tests share.

SERVERS is the folder from get-servers. MORE_SERVERS may name a folder of others, such as redis-2.8.
ZINSPECT is the program to test, if not the debug build.
"""

from __future__ import annotations

import copy
import functools
import gzip
import json
import os
import socket
import subprocess
import tempfile
import unittest
from pathlib import Path

import compare
from servers import Server, keyspace, strict_options

TOOLS = Path(__file__).resolve().parent
TESTDATA = TOOLS.parent.parent / "testdata"
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", TOOLS.parent.parent / "target"))
ZINSPECT = os.environ.get("ZINSPECT", TARGET / "debug/zinspect")
ALL_TYPES = sorted(TESTDATA.glob("corpus/*-all-types.rdb"))
SERVERS = {
    path.name: str(path)
    for folder in (os.environ.get("MORE_SERVERS"), os.environ["SERVERS"]) if folder
    for path in sorted(Path(folder).glob("*-[0-9]*.*")) if "check" not in path.name and "stack" not in path.name
}

# The flags for each server's build. The program for Valkey 9.0 is linked statically, so it keeps glibc's allocator.
FROM_SOURCE = ["--quantum", 8]
BUILDS = {name: [] for name in SERVERS if tuple(map(int, name.split("-")[1].split("."))) >= (6, 0) or name == "redis-3.0"}
BUILDS |= {"valkey-9.0": ["--libc"]} | {name: FROM_SOURCE for name in ("redis-6.2", "redis-7.2", "redis-7.4", "redis-8.6", "valkey-7.2", "valkey-8.0") if name in SERVERS}


def zinspect(*words: object, input: bytes = b"", codes: tuple[int, ...] = (0,)) -> bytes:
    done = subprocess.run([ZINSPECT, *map(str, words)], input=input, capture_output=True, check=False)
    assert done.returncode in codes, f"{words} exited {done.returncode}: {done.stderr.decode()}"
    return done.stdout


def report(*words: object, codes: tuple[int, ...] = (0,)) -> dict:
    return json.loads(zinspect(*words, "--json", codes=codes))


def encode(records: list[dict]) -> bytes:
    return zinspect("encode", "--json", input=json.dumps(records).encode())


def read_lines(path: Path) -> list[dict]:
    return compare.parse(gzip.decompress(path.read_bytes()))


def truth(file: Path) -> list[dict]:
    return read_lines(file.with_suffix(".truth.jsonl.gz"))


@functools.cache
def _strict(name: str) -> list[str]:
    return strict_options(SERVERS[name])


def start(name: str, load: Path | None = None, options: list[str] | None = None) -> Server:
    """A server that validates what it loads in depth."""
    return Server(SERVERS[name], load, _strict(name) + (options or []))


def pipe(server: Server, commands: bytes) -> None:
    """Fails if the server answers any command with an error."""
    done = subprocess.run(
        [os.environ["SERVERS"] + "/redis-cli", "-s", server.dir / "s", "--pipe"], input=commands, capture_output=True, check=False
    )
    assert done.returncode == 0, done.stderr + done.stdout


def cluster_options() -> list[str]:
    """A node needs two ports, which are on loopback and free."""
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return ["cluster-enabled yes", "bind 127.0.0.1", f"port {first.getsockname()[1]}", f"cluster-port {second.getsockname()[1]}"]


def loaded(name: str, file: Path) -> list[dict] | None:
    """The keys that a server holds after loading the file, or None if it refuses."""
    try:
        with start(name, file) as server:
            return list(keyspace(server))
    except RuntimeError:
        return None


def less(keys: list[dict], losses: list[dict]) -> list[dict]:
    """The keys without what a report lists as lost."""
    keys = {(key["db"], json.dumps(key["key"])): key for key in copy.deepcopy(keys)}
    for loss in (loss for loss in losses if loss["key"] is not None):
        name = loss["db"], json.dumps(loss["key"])
        if name not in keys:  # It had expired.
            continue
        if loss["code"] == "field-expiries":
            keys[name].pop("field_expires_at_ms", None)
        elif loss["code"] == "unowned-pending":
            for group in keys[name]["value"]["groups"]:
                group["pending"] = [entry for entry in group["pending"] if entry["consumer"] is not None]
        else:
            del keys[name]
    return list(keys.values())


class Case(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.out = self.folder / "out.rdb"

    def assert_same(self, want: list[dict], got: list[dict] | None) -> None:
        self.assertIsNotNone(got, "the server refused the file")
        self.assertEqual(self.differences(want, got), [])

    def differences(self, want: list[dict], got: list[dict]) -> list[str]:
        # Servers before 7.0 tell only the time left, so an expiry is known to a quarter of a second.
        times = {(key["db"], str(key["key"])): key.get("expires_at_ms") for key in want}
        for key in got:
            wanted, own = times.get((key["db"], str(key["key"]))), key["expires_at_ms"]
            if wanted and own and 0 in (own % 250, wanted % 250) and abs(wanted - own) <= max(1000, own >> 50):
                key["expires_at_ms"] = wanted
        return compare.differences(want, got)
