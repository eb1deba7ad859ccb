"""The picture of `explain --svg`, beside what a real server says of its structs and of the same keys."""

from __future__ import annotations

import json
import os
import random
import re
import subprocess
import xml.etree.ElementTree as ET
from pathlib import Path

from servers import Server
from support import BUILDS, SERVERS, Case, zinspect

# The programs that have debugging types, and the release that each stands for.
WITH_TYPES = {"redis-6.2": "redis-6.2", "stack-7.4": "redis-7.4", "redis-8.2": "redis-8.2", "redis-8.6": "redis-8.6", "redis-8.10": "redis-8.10"}

# Runs in gdb. An ID, an expiry and a union are one field in the picture, and arrays and `dictht` have one for each part.
LIST_FIELDS = """
import json
def fields(kind, name, bit):
    kind = kind.strip_typedefs()
    if kind.code == gdb.TYPE_CODE_ARRAY:
        item = kind.target()
        return [part for index in range(kind.sizeof // item.sizeof) for part in fields(item, f"{name}[{index}]", bit + 8 * index * item.sizeof)]
    if kind.code == gdb.TYPE_CODE_STRUCT and (not name or kind.tag == "dictht"):
        return [part for field in kind.fields() for part in fields(field.type, f"{name}.{field.name}".lstrip("."), bit + field.bitpos)]
    return [(name, bit)]
def struct(name):
    for spelling in (f"struct {name}", name):
        try:
            kind = gdb.lookup_type(spelling)
            if kind.strip_typedefs().code == gdb.TYPE_CODE_STRUCT:
                return {"size": kind.sizeof, "fields": fields(kind, "", 0)}
        except gdb.error:
            pass
print(json.dumps({name: struct(name) for name in NAMES}))
"""

IN_EVERY_RELEASE = {
    "redisObject", "dict", "sdshdr8", "sdshdr16", "quicklist", "quicklistNode", "quicklistLZF", "zset", "zskiplist",
    "stream", "rax", "raxNode", "streamCG", "streamNACK", "streamConsumer",
}


class Block:
    """One box of a picture. `slots` has the name, the offset in bits and the value of each line."""

    def __init__(self, group: ET.Element) -> None:
        self.slots, self.heading, self.size = [], "", None
        for node in group:
            kind, text = node.get("class").split()[-1], node.text
            if node.tag.endswith("rect"):
                self.slots += [{}] if self.heading else []
            elif kind == "heading":
                self.heading = text
            elif kind == "size":
                self.size = number(text.split()[0])
            elif kind == "offset":
                whole, _, bits = text.partition(".")
                self.slots[-1]["offset"] = 8 * int(whole) + int(bits or 0)
            elif kind in ("name", "value"):
                self.slots[-1][kind] = text
        self.name = self.heading.split()[0]

    def value(self, name: str) -> str | None:
        return next((slot.get("value") for slot in self.slots if slot.get("name") == name), None)


def number(text: str) -> int:
    return int(text.replace(",", ""))


def fill(server: Server) -> None:
    rng = random.Random(1)
    server.pipeline(("HSET", "hash", f"field:{index}", "v" * rng.choice((3, 140))) for index in range(600))
    server.pipeline(("SADD", "set", f"member:{index}") for index in range(600))
    server.pipeline(("ZADD", "zset", rng.randrange(500), f"member:{index}") for index in range(2000))
    server.pipeline(("RPUSH", "list", f"item {index} " * 50) for index in range(100))
    server.pipeline(("XADD", "stream", f"{1_700_000_000_000 + index // 150 * 977}-{index % 150}", "a", 1) for index in range(5000))
    server.pipeline([("XGROUP", "CREATE", "stream", "g", 0), ("XREADGROUP", "GROUP", "g", "c", "COUNT", 3, "STREAMS", "stream", ">")])
    server.pipeline([("SET", "short", "v" * 50), ("SET", "long", "v" * 500)])


class Structs(Case):
    def picture(self, file: Path, key: str, *flags: str) -> ET.Element:
        return ET.fromstring(zinspect("explain", file, key, "--svg", *flags))

    def blocks(self, file: Path, key: str, *flags: str) -> list[Block]:
        return [Block(group) for group in self.picture(file, key, *flags) if group.tag.endswith("}g")]

    def debugging_types(self, server: str, names: set[str]) -> dict[str, dict]:
        script = self.folder / "fields.py"
        script.write_text(f"NAMES = {sorted(names)}\n{LIST_FIELDS}")
        # What `get-servers` gives is a script that starts the program.
        program = re.search(r'"(/[^"]+)" "\$@"', Path(os.environ["SERVERS"], server).read_text())[1]
        said = subprocess.run(["gdb", "-batch", "-nx", "-x", script, program], capture_output=True, check=True).stdout
        return {name: struct for name, struct in json.loads(said.splitlines()[-1]).items() if struct}

    def test_fields_and_sizes_are_those_of_the_programs(self) -> None:
        with Server(SERVERS["redis-8.10"]) as server:
            fill(server)
            server.pipeline([("HSET", "expiring", "a", 1), ("HPEXPIREAT", "expiring", 4_000_000_000_000, "FIELDS", 1, "a"), ("ARSET", "array", 0, "a")])
            server.pipeline([("CONFIG", "SET", "hash-min-template-entries", 2), ("HSET", "template", "a", "v" * 99, "b", 2)])
            keys = [key.decode() for key in server("KEYS", "*")]
            server.save_to(self.out)

        for program, release in WITH_TYPES.items():
            blocks = [block for key in keys for block in self.blocks(self.out, key, "--for", release, "--set", "list-compress-depth=1")]
            types = self.debugging_types(program, {block.name for block in blocks} | {"zskiplistLevel"})
            compared = set()
            for block in blocks:
                struct = types.get(block.name)
                # A brief box leaves fields out, and a row of the skiplist has their names above it.
                placed = [(slot["name"], slot["offset"]) for slot in block.slots if slot.get("offset", -1) >= 0 and "name" in slot]
                if not struct or not placed or placed[0][1] > 0:
                    continue
                with self.subTest(release=release, block=block.heading):
                    fields = [tuple(field) for field in struct["fields"]]
                    self.assertEqual(placed[:len(fields)], fields)
                    # The value of a leaf of a radix tree comes after padding.
                    if block.value("iskey") != "1":
                        self.assertEqual(placed[len(fields)][1] if placed[len(fields):] else 8 * block.size, 8 * struct["size"])
                compared.add(block.name)
            self.assertEqual(IN_EVERY_RELEASE - compared, set(), release)
            self.assertTrue({"dictEntry", "dictEntryNoValue"} & compared)

            node, level = types["zskiplistNode"], types["zskiplistLevel"]["size"]
            headings = [text.text for text in self.picture(self.out, "zset", "--for", release) if text.get("class") == "small middle"]
            want = [word for name, bit in [*node["fields"], ("level[0]", 8 * node["size"]), ("level[1]", 8 * (node["size"] + level))] for word in (name, str(bit // 8))]
            self.assertEqual([word for word in headings if word != "member"][:len(want)], want, release)

    def test_ranks_trees_and_strings_are_those_of_a_server(self) -> None:
        lengths = [1, 20, 31, 32, 44, 45, 50, 100, 250, 252, 253, 255, 256, 500, 65_000, 65_533, 70_000]
        strings = {**{f"string:{length}": length for length in lengths}, **{"k" * size: 1 for size in range(1, 20, 3)}}
        with Server(SERVERS["redis-6.0"]) as server:
            fill(server)
            server.pipeline(("SET", key, "v" * length) for key, length in strings.items())
            server.save_to(self.out)

        for release in ("redis-6.0", "redis-6.2", "redis-7.0", "redis-8.0", "redis-8.2", "redis-8.6", "redis-8.10", "valkey-8.1", "valkey-9.1"):
            options = ["enable-debug-command yes"] * (not release.startswith("redis-6"))
            with self.subTest(release=release), Server(SERVERS[release], self.out, options) as server:
                picture = self.picture(self.out, "zset", "--for", release)
                notes = " ".join(text.text for text in picture if text.get("class") == "note")
                member, spans, rank = re.search(r'a search for "(.*?)".*place: (.*?) = .* gives ([\d,]+)\.', notes).groups()
                self.assertEqual([sum(map(number, spans.split("+"))) - 1, number(rank)], [server("ZRANK", "zset", member)] * 2)

                rows = [block for block in self.blocks(self.out, "zset", "--for", release) if re.fullmatch(r"zskiplistNode [\d,]+", block.heading)]
                self.assertGreater(len(rows), 5)
                for row in rows:
                    self.assertEqual(number(row.heading.split()[1]) - 1, server("ZRANK", "zset", row.slots[0]["value"].strip('"')))

                info = server("XINFO", "STREAM", "stream")
                tree = next(block for block in self.blocks(self.out, "stream", "--for", release) if block.name == "rax")
                want = [info[info.index(name) + 1] for name in (b"radix-tree-keys", b"radix-tree-nodes")]
                self.assertEqual([number(tree.value(name)) for name in ("numele", "numnodes")], want)

                got, want = {}, {}
                for key, length in strings.items():
                    *_, string, _ = self.blocks(self.out, key, "--for", release, *BUILDS[release])
                    got[key] = number(string.value("alloc") or str(length)) - length
                    want[key] = int(re.search(r"val_sds_avail:(\d+)", str(server("DEBUG", "SDSLEN", key)))[1])
                self.assertEqual(got, want)

    def test_positions_are_those_of_geopos(self) -> None:
        rng = random.Random(1)
        with Server(SERVERS["redis-7.0"]) as server:
            for key, count in (("few", 50), ("many", 500)):
                places = [(179.999, 85.05), (0, 0), (-179.999, 85.05), *((rng.uniform(-180, 180), rng.uniform(-74, 85)) for _ in range(count))]
                server.pipeline(("GEOADD", key, *place, f"place:{index}") for index, place in enumerate(places))
                server.save_to(self.out)

                rows = re.findall(r'^ *(\S+) +(\S+) +"(place:\d+)"$', zinspect("dump", self.out, "--key", key, "--all").decode().partition("GEOPOS")[2], re.MULTILINE)
                self.assertEqual(len(rows), len(places))
                for *position, member in rows:
                    for got, want in zip(position, server("GEOPOS", key, member)[0], strict=True):
                        self.assertAlmostEqual(float(got), float(want), places=15)
