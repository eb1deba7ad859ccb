"""Servers with modules: how to start them, fill them, and ask them what `decoded` should be."""

from __future__ import annotations

import json
import os
import random
import struct
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from servers import Server, to_json

BIN = Path(os.environ["SERVERS"])
FILES = {name: BIN.parent / f"modules/{name}.so" for name in ("rejson", "redisbloom", "redistimeseries", "redisearch")}
AGGREGATIONS = ["min", "max", "sum", "avg", "count", "first", "last", "range", "std.p", "std.s", "var.p", "var.s", "twa"]
Command = Sequence[object]


def stack(load: Path | None = None, names: Iterable[str] = FILES, options: Sequence[str] = ()) -> Server:
    """Redis Stack's server, with all its modules or some."""
    return Server(str(BIN / "stack-7.4"), load, [*(f"loadmodule {FILES[name]}" for name in names), *options])


def run(server: Server, commands: Iterable[Command]) -> None:
    commands = list(commands)
    for start in range(0, len(commands), 500):
        server.pipeline(commands[start:start + 500])


def series(rng: random.Random, count: int, samples: int) -> Iterator[Command]:
    """Steps on both sides of every size that a delta of deltas can have, and values that change in every way."""
    edges = [2**bits + nudge for bits in (4, 7, 10, 14, 31) for nudge in (-1, 0, 1)]
    values = [
        lambda last: last,
        lambda last: last + 0.5,
        lambda _: rng.random(),
        lambda _: float(rng.randrange(100)),
        lambda _: rng.choice([0.0, -1.0, 5e-324, 1e300, -1e-300]),
    ]
    for index in range(count):
        key = f"series:{index}"
        labels = [word for label in rng.sample(["room", "unit", "étage", "17"], rng.randrange(4)) for word in (label, rng.choice(["a", "12", "北京"]))]
        yield (
            "TS.CREATE", key, "RETENTION", rng.choice([0, 0, 2**32]), "CHUNK_SIZE", rng.choice([48, 128, 4096]),
            "ENCODING", ["COMPRESSED", "COMPRESSED", "UNCOMPRESSED"][index % 3], "DUPLICATE_POLICY", rng.choice(["LAST", "MAX", "FIRST"]),
            *(["LABELS", *labels] if labels else []),
        )
        yield "TS.CREATE", f"{key}:bucket", "CHUNK_SIZE", 128
        yield "TS.CREATERULE", key, f"{key}:bucket", "AGGREGATION", AGGREGATIONS[index % len(AGGREGATIONS)], 2**30, rng.randrange(2)
        at, step, value = rng.choice([0, 1_700_000_000_000]), 1000, 1.0
        for _ in range(rng.randrange(samples)):
            yield "TS.ADD", key, at, repr(value)
            step = max(1, step + rng.choice([0, rng.choice(edges), -rng.choice(edges)]))
            at, value = at + step, rng.choice(values)(value)


def sketches(rng: random.Random, count: int, items: int) -> Iterator[Command]:
    for index in range(count):
        words = [f"item{int(rng.paretovariate(0.4))}" for _ in range(rng.randrange(items) if index else 0)]
        yield "BF.RESERVE", f"bloom:{index}", rng.choice([0.1, 0.001]), *rng.choice([(8, "EXPANSION", 3), (20,), (items, "NONSCALING")])
        yield "CF.RESERVE", f"cuckoo:{index}", rng.choice([16, 100]), "BUCKETSIZE", rng.choice([2, 4]), "EXPANSION", rng.choice([1, 2])
        yield "CMS.INITBYDIM", f"cms:{index}", rng.randrange(1, 30), rng.randrange(1, 5)
        yield "TOPK.RESERVE", f"topk:{index}", rng.randrange(1, 12), 8, 3, 0.9
        yield "TDIGEST.CREATE", f"tdigest:{index}", "COMPRESSION", rng.choice([10, 100])
        for word in words:
            yield "BF.ADD", f"bloom:{index}", word
            yield "CF.ADDNX", f"cuckoo:{index}", word
            yield "CMS.INCRBY", f"cms:{index}", word, 2
            yield "TOPK.ADD", f"topk:{index}", word
            yield "TDIGEST.ADD", f"tdigest:{index}", rng.gauss(0, 9)


def document(rng: random.Random, depth: int = 0) -> Any:
    kind = rng.randrange(7 if depth < 3 else 5)
    if kind == 5:
        return [document(rng, depth + 1) for _ in range(rng.randrange(5))]
    if kind == 6:
        return {f'k"{index}': document(rng, depth + 1) for index in range(rng.randrange(5))}
    return [None, rng.random() < 0.5, rng.randrange(-2**63, 2**63) >> rng.randrange(64), rng.gauss(0, 1e9), "é\n\\" * rng.randrange(9)][kind]


def documents(rng: random.Random, count: int) -> Iterator[Command]:
    return (("JSON.SET", f"json:{index}", "$", json.dumps(document(rng))) for index in range(count))


def vector_sets(rng: random.Random, sizes: Iterable[int], elements: int) -> Iterator[Command]:
    for size in sizes:
        for quantization in ("NOQUANT", "Q8", "BIN"):
            key = f"vectors:{quantization}:{size}"
            reduce = ["REDUCE", 2] if size == 5 else []
            for index in range(elements):
                vector = struct.pack(f"<{size}f", *(rng.gauss(0, 3) for _ in range(size)))
                attributes = ["SETATTR", json.dumps({"n": index})] if size % 2 and index % 3 else []
                yield "VADD", key, *reduce, "FP32", vector, b"\xff" if index == 1 else f"e{index}", quantization, "M", 4, *attributes
            yield "VREM", key, "e0"


def _info(server: Server, *command: object) -> dict[str, Any]:
    flat = server(*command)
    return {name.decode(): value for name, value in zip(flat[::2], flat[1::2])}


def _number(text: bytes) -> float | str:
    number = float(text)
    return number if number - number == 0 else str(number)


def _series(server: Server, key: bytes) -> dict:
    info = _info(server, "TS.INFO", key)
    return {
        "retention_ms": info["retentionTime"],
        "labels": {label.decode(): value.decode() for label, value in info["labels"]},
        "source": info["sourceKey"] and info["sourceKey"].decode(),
        "rules": [{"key": to.decode(), "bucket_ms": ms, "aggregation": how.decode().lower(), "alignment_ms": at} for to, ms, how, at in info["rules"]],
        "duplicate_policy": info["duplicatePolicy"] and info["duplicatePolicy"].decode(),
        "chunk_size": info["chunkSize"],
        "samples": [[ms, _number(value)] for ms, value in server("TS.RANGE", key, "-", "+")],
    }


def _vector_set(server: Server, key: bytes) -> dict:
    info = _info(server, "VINFO", key)
    elements = [
        {"name": to_json(name), "vector": list(map(_number, server("VEMB", key, name))), "attributes": (text := server("VGETATTR", key, name)) and text.decode()}
        for name in server("VRANDMEMBER", key, info["size"])
    ]
    return {"dimensions": info["vector-dim"], "quantization": info["quant-type"].decode(), "m": info["hnsw-m"], "elements": elements}


def _bloom(server: Server, key: bytes) -> dict:
    info = _info(server, "BF.INFO", key)
    return {"capacity": info["Capacity"], "items": info["Number of items inserted"], "filters": info["Number of filters"], "expansion": info["Expansion rate"]}


def _cuckoo(server: Server, key: bytes) -> dict:
    names = {"buckets": "Number of buckets", "items": "Number of items inserted", "filters": "Number of filters", "bucket_size": "Bucket size", "expansion": "Expansion rate"}
    info = _info(server, "CF.INFO", key)
    return {ours: info[theirs] for ours, theirs in names.items()}


def _top_k(server: Server, key: bytes) -> dict:
    info, flat = _info(server, "TOPK.INFO", key), server("TOPK.LIST", key, "WITHCOUNT")
    return info | {"decay": float(info["decay"]), "top": [{"item": item.decode(), "count": count} for item, count in zip(flat[::2], flat[1::2])]}


def _t_digest(server: Server, key: bytes) -> dict:
    info = _info(server, "TDIGEST.INFO", key)
    ends = {end: _number(server(f"TDIGEST.{end}", key)) if info["Observations"] else None for end in ("min", "max")}
    return {"compression": info["Compression"], "observations": info["Observations"], **ends}


READERS = {
    b"TSDB-TYPE": ("timeseries", _series),
    b"vectorset": ("vectorset", _vector_set),
    b"MBbloom--": ("bloom", _bloom),
    b"MBbloomCF": ("cuckoo", _cuckoo),
    b"CMSk-TYPE": ("cms", lambda server, key: _info(server, "CMS.INFO", key)),
    b"TopK-TYPE": ("topk", _top_k),
    b"TDIS-TYPE": ("tdigest", _t_digest),
    b"ReJSON-RL": ("json", lambda *_: {}),
}


def in_order(line: dict) -> dict:
    """A server gives vectors, and items with equal counts, in any order."""
    decoded = line["decoded"]
    decoded.get("elements", []).sort(key=lambda element: str(element["name"]))
    decoded.get("top", []).sort(key=lambda entry: (-entry["count"], entry["item"]))
    return line


def truth(server: Server) -> list[dict]:
    """For each key of a module, the fields of its line of `export` that the server's commands give."""
    lines = []
    for key in sorted(server("KEYS", "*")):
        if reader := READERS.get(server("TYPE", key)):
            text = {"json": server("JSON.GET", key).decode()} if reader[0] == "json" else {}
            lines.append(in_order({"key": key.decode(), "module_type": reader[0], "decoded": reader[1](server, key), **text}))
    return lines
