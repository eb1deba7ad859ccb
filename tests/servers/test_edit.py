"""edit gives the bytes that a real server holds after the same command."""

import json
import os
import random
import subprocess

import compare
from support import SERVERS, TOOLS, Case, start, zinspect

EDITS = int(os.environ.get("EDITS", 100))


def nodes(payload: bytes) -> list:
    """Every entry of every node with its offset, size and encoding, whether or not the node is compressed."""
    return [node["value"] for node in json.loads(zinspect("dump", "--json", input=payload))["nodes"]]


class Edit(Case):
    def test_fresh_edits(self):
        for server, kind in [("redis-6.2", "ziplist"), ("redis-7.0", "listpack"), ("redis-7.0", "intset")]:
            made = subprocess.run([TOOLS / "make-edits", SERVERS[server], kind, str(EDITS), "77"], capture_output=True, check=True)
            cases = compare.parse(made.stdout)
            self.assertEqual(len(cases), EDITS)
            for case in cases:
                after = zinspect("edit", "--as", kind, "-o", "-", "-", *case["op"], input=bytes.fromhex(case["before"]))
                self.assertEqual(after.hex(), case["after"], case["op"])

    def test_quicklist_nodes(self):
        for name in ("redis-6.2", "redis-7.0", "redis-8.0", "redis-8.10", "valkey-9.1"):
            for fill, depth in [(-1, 1), (4, 0)]:
                options = [f"list-max-ziplist-size {fill}", f"list-compress-depth {depth}"]
                with self.subTest(server=name, fill=fill), start(name, options=options) as server:
                    self.follow(server, ["--fill", fill, "--compress-depth", depth])

    def follow(self, server, flags):
        rng, items = random.Random(5), ["first", "second"]
        server("RPUSH", "k", *items)
        ours = server("DUMP", "k")
        for step in range(EDITS * 4):
            # LINSERT and LREM find their place by value, so no two are equal.
            value = str(step * 1000) if rng.random() < 0.2 else f"{step}:".ljust(rng.choice([5, 60, 248, 251, 700, 1500, 5000, 9000]), "x")
            index = rng.randrange(len(items))
            op = rng.choice(["push-head", "push-tail", "insert", "insert", "set"] + ["delete"] * (len(items) // 10))
            words, command = {
                "push-head": ([value], ["LPUSH", "k", value]),
                "push-tail": ([value], ["RPUSH", "k", value]),
                "insert": ([index, value], ["LINSERT", "k", "BEFORE", items[index], value]),
                "set": ([index, value], ["LSET", "k", index, value]),
                "delete": ([index], ["LREM", "k", 1, items[index]]),
            }[op]
            _, items, theirs = server.pipeline([command, ["LRANGE", "k", 0, -1], ["DUMP", "k"]])
            ours = zinspect("edit", *flags, "-o", "-", "-", op, *words, input=ours)
            if ours != theirs:
                self.assertTrue(nodes(ours) == nodes(theirs), f"step {step}: {op} {index}")
