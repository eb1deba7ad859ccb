"""DuckDB reads the Parquet files, and runs the queries in the docs."""

from __future__ import annotations

import base64
import contextlib
import importlib
import json
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import compare
from servers import Server
from support import (
    ALL_TYPES,
    SERVERS,
    TESTDATA,
    Case,
    cluster_options,
    encode,
    zinspect,
)

sys.path.append(str(Path(os.environ["SERVERS"]).parent / "python"))
duckdb = importlib.import_module("duckdb")


def raw(text: str | dict) -> bytes:
    return text.encode() if isinstance(text, str) else base64.b64decode(text["base64"])


def pairs(mapping: dict | list) -> list[tuple[bytes, object]]:
    return [(raw(name), value) for name, value in (mapping.items() if isinstance(mapping, dict) else mapping)]


def elements(key: dict) -> Iterator[tuple]:
    """The id, field, value, score and field_expires_at_ms of each row for a line of export."""
    value = key["value"]
    match key["type"]:
        case "string":
            yield None, None, raw(value), None, None
        case "list":
            yield from ((str(index), None, raw(item), None, None) for index, item in enumerate(value))
        case "set":
            yield from ((None, None, raw(member), None, None) for member in value)
        case "zset":
            yield from ((None, None, raw(entry["member"]), float(entry["score"]), None) for entry in value)
        case "hash":
            times = dict(pairs(key.get("field_expires_at_ms", {})))
            yield from ((None, field, raw(text), None, times.get(field)) for field, text in pairs(value))
        case "array":
            yield from ((slot["index"], None, raw(slot["value"]), None, None) for slot in value)
        case "stream":
            for entry in value["entries"]:
                words = [raw(word) for word in entry["fields"]]
                yield from ((entry["id"], field, text, None, None) for field, text in zip(words[::2], words[1::2]))
        case "module" if key["module_type"] == "vectorset":
            for element in key["decoded"]["elements"]:
                yield None, raw(element["name"]), json.dumps(element["vector"], separators=(",", ":")).encode(), None, None


class Parquet(Case):
    def query(self, sql: str) -> list[tuple]:
        with contextlib.chdir(self.folder), duckdb.connect() as connection:
            return connection.execute(sql).fetchall()

    def test_rows_match_export(self) -> None:
        files = [*ALL_TYPES, TESTDATA / "corpus/redis-8.10-vector-set.rdb"]
        want = []
        with Server(SERVERS["redis-8.0"], options=cluster_options()) as node:
            for file in files:
                for key in compare.parse(zinspect("export", file)):
                    name = raw(key["key"])
                    start, end = (key["db"], name, key["type"], key["expires_at_ms"]), (node("CLUSTER", "KEYSLOT", name), str(file))
                    want += [(*start, *row, *end) for row in list(elements(key)) or [(None,) * 5]]

        zinspect("export", *files, "--format", "parquet", "-o", self.folder / "keys.parquet")
        got = self.query("FROM 'keys.parquet'")
        self.assertEqual((len(got), [pair for pair in zip(got, want) if pair[0] != pair[1]][:1]), (len(want), []))

    def test_row_groups_are_bounded(self) -> None:
        keys = [{"db": 0, "key": f"set:{index}", "type": "set", "value": [str(n) for n in range(500)]} for index in range(200)]
        self.out.write_bytes(encode([{"kind": "header", "version": 9}, *keys]))
        zinspect("export", *[self.out] * 25, "--format", "parquet", "-o", self.folder / "keys.parquet")

        groups = self.query("SELECT DISTINCT row_group_id, row_group_num_rows FROM parquet_metadata('keys.parquet')")
        self.assertEqual((len(groups), max(rows for _, rows in groups) < 1_200_000), (3, True))
        sums = self.query("SELECT count(*), count(DISTINCT key), sum(decode(value)::INT) FROM 'keys.parquet'")
        self.assertEqual(sums, [(25 * 200 * 500, 200, 25 * 200 * sum(range(500)))])

    def test_memory_rows_match_and_the_docs_queries_run(self) -> None:
        zinspect("export", *ALL_TYPES, "--format", "parquet", "-o", self.folder / "elements.parquet")
        zinspect("memory", *ALL_TYPES, "--keys", "--format", "parquet", "-o", self.folder / "keys.parquet")
        want = [tuple({**row, "key": raw(row["key"])}.values()) for row in compare.parse(zinspect("memory", *ALL_TYPES, "--keys", "--json"))]
        self.assertEqual(self.query("SELECT * EXCLUDE (slot) FROM 'keys.parquet'"), want)

        (block,) = re.findall(r"```sql\n(.*?)```", (TESTDATA.parent / "docs/clusters.md").read_text(), re.DOTALL)
        for sql in block.split(";")[:-1]:
            self.assertNotEqual(self.query(sql), [], sql)
