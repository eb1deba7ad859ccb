"""Real clusters start from the files of split, and merge joins their snapshots."""

from __future__ import annotations

import contextlib
import json
import os
import random
import subprocess
import time
from pathlib import Path

import compare
from servers import Server, keyspace, to_json
from support import (
    SERVERS,
    TESTDATA,
    Case,
    cluster_options,
    encode,
    less,
    loaded,
    report,
    start,
    truth,
    zinspect,
)

CLI = os.environ["SERVERS"] + "/redis-cli"


def wait_until_ok(nodes: list[Server]) -> None:
    deadline = time.monotonic() + 60
    while not all(b"cluster_state:ok" in node("CLUSTER", "INFO") for node in nodes):
        assert time.monotonic() < deadline, "the cluster did not come up"
        time.sleep(0.1)


def address(node: Server) -> str:
    return "127.0.0.1:" + node("CONFIG", "GET", "port")[1].decode()


class Cluster(Case):
    def create(self, name: str) -> tuple[list[Server], list[list[str]]]:
        """Three empty nodes, and the options of each."""
        nodes, options = [], []
        for index in range(3):
            options.append([*cluster_options(), f"cluster-config-file {self.folder}/{name}-{index}.conf"])
            nodes.append(self.enterContext(Server(SERVERS[name], options=options[-1])))

        # redis-cli would look for the bus at 10,000 above each port.
        for node, slots in zip(nodes, [(0, 5460), (5461, 10922), (10923, 16383)]):
            node("CLUSTER", "ADDSLOTSRANGE", *slots)
            nodes[0]("CLUSTER", "MEET", *address(node).split(":"), node("CONFIG", "GET", "cluster-port")[1])
        wait_until_ok(nodes)
        return nodes, options

    def split(self, node: Server, *words: object) -> dict[str, dict]:
        folder = self.folder / f"split-{time.monotonic_ns()}"
        rows = compare.parse(zinspect("split", *words, "--nodes", "-", "--json", "-o", folder, input=node("CLUSTER", "NODES")))
        return {row["address"]: row for row in rows}

    def test_a_cluster_starts_from_split_and_merges_back(self) -> None:
        for name in ("redis-7.0", "redis-8.10", "valkey-9.1"):
            with self.subTest(server=name), contextlib.ExitStack() as stack:
                file = TESTDATA / f"corpus/{name}-all-types.rdb"
                want = [key for key in truth(file) if key["db"] == 0]
                empty, options = self.create(name)
                rows = self.split(empty[0], file, "--db", 0)
                files = [rows[address(node)]["file"] for node in empty]
                for node in empty:
                    node("CLUSTER", "SAVECONFIG")
                    node.__exit__()

                nodes = [stack.enter_context(start(name, Path(own), flags)) for own, flags in zip(files, options)]
                wait_until_ok(nodes)
                # A node answers for a key in another's slot with MOVED, which fails this.
                self.assert_same(want, [key for node in nodes for key in keyspace(node)])
                self.assertEqual({len(node("FUNCTION", "LIST")) for node in nodes}, {1})

                saved = [self.folder / f"{name}-{index}.rdb" for index in range(3)]
                for node, path in zip(nodes, saved):
                    node.save_to(path)
                zinspect("merge", *saved, "-o", self.out)
                self.assert_same(want, loaded(name, self.out))

    def test_each_node_takes_its_commands(self) -> None:
        file = TESTDATA / "corpus/redis-7.4-all-types.rdb"
        nodes, _ = self.create("redis-8.0")
        rows = self.split(nodes[1], file, "--db", 0, "--format", "resp")
        for node in nodes:
            commands = Path(rows[address(node)]["file"]).read_bytes()
            subprocess.run([CLI, "-s", node.dir / "s", "--pipe"], input=commands, capture_output=True, check=True)
            self.assertEqual((node("DBSIZE"), len(node("FUNCTION", "LIST"))), (rows[address(node)]["keys"], 1))
        self.assert_same([key for key in truth(file) if key["db"] == 0], [key for node in nodes for key in keyspace(node)])

    def test_slots_equal_keyslot(self) -> None:
        rng = random.Random(1)
        names = {b"", b"{}", b"{}{a}", b"{{a}}", b"a{b", b"a}b{c}", b"{a}{b}", b"{\0}", b"12", b"-7", b"{" + b"x" * 999 + b"}"}
        names |= {bytes(rng.choices(b"{}{}ab\0\xff", k=rng.randint(1, 9))) for _ in range(3000)}
        names |= {rng.randbytes(rng.randint(1, 70)) for _ in range(2000)}
        keys = [{"db": 0, "key": to_json(name), "type": "string", "value": "v"} for name in sorted(names)]
        self.out.write_bytes(encode([{"kind": "header", "version": 9}, *keys]))

        with Server(SERVERS["redis-8.0"], options=cluster_options()) as node:
            slots = [node("CLUSTER", "KEYSLOT", name) for name in sorted(names)]

        # A slot is known by the selections that it is in, one for each of its bits.
        found = {json.dumps(key["key"]): 0 for key in keys}
        for bit in range(14):
            ranges = [f"{first}-{first + 2**bit - 1}" for first in range(2**bit, 16384, 2**(bit + 1))]
            for key in compare.parse(zinspect("export", self.out, "--slot", ",".join(ranges))):
                found[json.dumps(key["key"])] += 2**bit
        self.assertEqual(list(found.values()), slots)

    def test_files_of_three_servers_merge(self) -> None:
        files, want = [], []
        for index, name in enumerate(("redis-3.2", "redis-8.10", "valkey-9.1")):
            # Each has the same keys, so each gets a prefix. Their other bytes stay as the server wrote them.
            file = TESTDATA / f"corpus/{name}-all-types.rdb"
            records = compare.parse(zinspect("dump", "--json", file))[:-1]
            rename = {json.dumps(key["key"]): f"{index}:{number}" for number, key in enumerate(truth(file))}
            for record in (record for record in records if record["kind"] == "key"):
                record["key"] = rename[json.dumps(record["key"])]
            files.append(self.folder / name)
            files[-1].write_bytes(encode([*records, {"kind": "end"}]))
            want += [{**key, "key": rename[json.dumps(key["key"])]} for key in truth(file)]

        zinspect("merge", *files, "--for", "redis-8.10", "-o", self.out)
        self.assert_same(want, loaded("redis-8.10", self.out))

        merged = report("merge", *files, "--allow-loss", "-o", self.out)
        self.assertEqual(merged["server"], "valkey-9.1")
        self.assert_same(less(want, merged["lost"]), loaded("valkey-9.1", self.out))

    def test_templates_of_two_servers_merge(self) -> None:
        files, want = [], []
        for index, fields in enumerate([("name", "city"), ("id", "plan", "since")]):
            with start("redis-8.10", options=["hash-min-template-entries 2"]) as server:
                for number, value in enumerate(["short", "long" * 50] * 5):
                    server("HSET", f"{index}:{number}", *(word for field in fields for word in (field, value)))
                    server("HSET", f"{index}:{number}:common", "a", value, "b", number)
                files.append(self.folder / f"{index}.rdb")
                server.save_to(files[-1])
                want += keyspace(server)

        zinspect("merge", *files, "-o", self.out)
        self.assertEqual({key["encoding"] for key in compare.parse(zinspect("export", self.out))}, {"template-listpack", "template-array"})
        self.assert_same(want, loaded("redis-8.10", self.out))

    def test_a_backup_is_restored_after_its_keys_have_expired(self) -> None:
        file = self.folder / "backup.rdb"
        with start("redis-8.0") as server:
            server.pipeline([("SET", "session", 1, "EX", 1000), ("HSET", "cart", "a", 1, "b", 2), ("HEXPIRE", "cart", 500, "FIELDS", 1, "a")])
            server.save_to(file)

        # The same backup, as it would be had it been taken a day earlier.
        day = 86_400_000
        records = compare.parse(zinspect("dump", "--json", file))[:-1]
        for record in records:
            if record.get("name") == "ctime":
                record["value"] = str(int(record["value"]) - day // 1000)
            elif record.get("key") == "session":
                record["expires_at_ms"] -= day
            elif record.get("key") == "cart":
                record["earliest_ms"] -= day
                record["value"]["entries"][2]["value"] = str(record["earliest_ms"])
        file.write_bytes(encode([*records, {"kind": "end"}]))

        zinspect("merge", file, "--expiries", "shift", "-o", self.out)
        with start("redis-8.0", self.out) as merged, start("redis-8.0") as piped:
            commands = zinspect("export", file, "--format", "resp", "--expiries", "shift")
            subprocess.run([CLI, "-s", piped.dir / "s", "--pipe"], input=commands, capture_output=True, check=True)
            for server in (merged, piped):
                self.assertIn(server("TTL", "session"), range(900, 1002))
                shifted, lasting = server("HTTL", "cart", "FIELDS", 2, "a", "b")
                self.assertEqual((shifted in range(400, 502), lasting), (True, -1))
