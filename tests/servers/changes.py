"""Changes one field of a document, to a value that a server may or may not take."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterator
from random import Random
from typing import Any

# The encoder computes these, or they say how to read the rest.
DERIVED = {
    "kind", "schema", "type", "encoding", "rdb_type", "offset", "size", "backlen", "prevlen", "prevlen_width",
    "total_bytes", "count", "zlbytes", "zltail", "zllen", "checksum", "tag", "container", "width",
}

# Only a module can judge its own data. What a size hint does depends on the machine's memory.
UNJUDGED_FIELDS = {"items"}
UNJUDGED_RECORDS = {"aux", "resize_db", "end"}

NUMBERS = [0, 1, 2, -1, -2, 10_001, 16_384, 86_401, 2**48 - 1, 2**48, 2**48 + 1, 2**63 - 1, 2**63, 2**64 - 1]
TEXTS = ["", "nan", "inf", "0", "-1", "x" * 100]
STREAM_IDS = ["0-0", "0-1", "1-0", "5-0", f"{2**64 - 1}-{2**64 - 1}"]
FIRST_LINES = ["#!lua", "#!lua name=", "#!lua name=a-b", "#!js name=a", "#!LUA NAME=a", "#!lua name=a b=c", "lua name=a"]

Place = tuple[Any, Any]


def places(node: Any) -> Iterator[Place]:
    """Each container in `node`, with each name or index in it."""
    if isinstance(node, dict):
        names = [name for name in node if name not in DERIVED | UNJUDGED_FIELDS and not name.endswith("_form")]
    else:
        names = range(len(node)) if isinstance(node, list) else []
    for name in names:
        if not isinstance(node[name], dict):
            yield node, name
        yield from places(node[name])


def changed_list(rng: Random, rows: list) -> list:
    index = rng.randrange(len(rows) or 1)
    return rng.choice([[], rows[::-1], rows + rows[index:index + 1], rows[:index] + rows[index + 1:], rows + rows[-2:]])


def changed_value(rng: Random, name: Any, old: Any, same_field: list) -> Any:
    if isinstance(old, list):
        return changed_list(rng, old)
    if name == "code":
        return rng.choice(FIRST_LINES) + old[old.index("\n"):]
    if name == "version":
        return rng.choice([1, 9, 10, 11, 12, 15, 16, 79, 80, 81])
    if rng.random() < 0.3:
        return rng.choice(same_field)
    if re.fullmatch(r"-?\d+", str(old)):
        number = rng.choice([*NUMBERS, int(old) + 1, int(old) - 1])
        return number if isinstance(old, int) and abs(number) < 2**53 else str(number)
    return rng.choice(STREAM_IDS if re.fullmatch(r"\d+-\d+", str(old)) else TEXTS)


def change_one_field(rng: Random, document: list[dict]) -> tuple[list[dict], str]:
    """A copy with one change, and a description of that."""
    document = copy.deepcopy(document)
    everywhere = [place for record in document if record["kind"] not in UNJUDGED_RECORDS for place in places(record)]

    # A name is drawn first, or the many entries of blobs would crowd out the counters.
    wanted = rng.choice(sorted({str(name) for _, name in everywhere}) + ["value"] * 4)
    candidates = [(parent, name) for parent, name in everywhere if str(name) == wanted]
    if not candidates:
        return change_one_field(rng, document)

    parent, name = rng.choice(candidates)
    old = parent[name]
    parent[name] = changed_value(rng, name, old, [own[own_name] for own, own_name in candidates])
    if parent[name] == old:
        return change_one_field(rng, document)
    return document, f"{name}: {str(old)[:80]} became {str(parent[name])[:80]}"
