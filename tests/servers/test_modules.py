"""The values of modules, judged by the modules themselves.

SEED changes the data. MUTANTS sets how many changed values are tried. OLD_SERIES may name a folder of files that older
versions of RedisTimeSeries wrote, such as tests/flow/rdbs in its repository.
"""

import itertools
import json
import os
import random
import struct
import subprocess
import unittest
from pathlib import Path

import modules
from modules import run, stack
from servers import ReplyError, Server
from support import SERVERS, TESTDATA, ZINSPECT, Case, encode, pipe, report, zinspect

SEED = os.environ.get("SEED", "1")
MUTANTS = int(os.environ.get("MUTANTS", "150"))
WITH_VECTORS = ("redis-8.0", "redis-8.2", "redis-8.10")
LOADED = [flag for file in modules.FILES.values() for flag in ("--set", f"loadmodule={file}")]


def exported(file):
    lines = (json.loads(line) for line in zinspect("export", file).splitlines())
    return {line["key"]: modules.in_order(line) for line in lines if "decoded" in line}


class Decoding(Case):
    def assert_decodes(self, server, file):
        got, want = exported(file), modules.truth(server)
        self.assertEqual(sorted(got), sorted(line["key"] for line in want))
        for line in want:
            ours = got[line["key"]]
            ours["decoded"] = {name: ours["decoded"].get(name, "missing") for name in line["decoded"]}
            self.assertEqual({name: ours.get(name) for name in line}, line)
        self.assertEqual(report("check", file)["findings"], [])

    def test_series_sketches_and_json(self):
        rng = random.Random(SEED)
        with stack() as server:
            run(server, [*modules.series(rng, 39, 300), *modules.sketches(rng, 12, 300), *modules.documents(rng, 200)])
            server.save_to(self.out)
            self.assert_decodes(server, self.out)
            # No command lists the centroids, but their weights and their number are known.
            for key, line in exported(self.out).items():
                if centroids := line["decoded"].get("centroids"):
                    self.assertEqual(sum(weight for _, weight in centroids), line["decoded"]["observations"])
                    self.assertEqual(len(centroids), server("TDIGEST.INFO", key)[5])

    def test_vectors_in_each_quantization(self):
        for name in WITH_VECTORS:
            with self.subTest(server=name), Server(SERVERS[name]) as server:
                run(server, modules.vector_sets(random.Random(SEED), [1, 5, 64, 67], 40))
                server.save_to(self.out)
                self.assert_decodes(server, self.out)

    def test_the_older_formats_of_json(self):
        def items(value):
            def tagged(*values):
                return [{"tag": {int: "uint", float: "double", str: "string"}[type(value)], "value": value} for value in values]

            if isinstance(value, dict):
                return tagged(0x20, len(value)) + [item for name, inner in value.items() for item in tagged(0x80, name) + items(inner)]
            if isinstance(value, list):
                return tagged(0x40, len(value)) + [item for inner in value for item in items(inner)]
            if isinstance(value, bool):
                return tagged(0x10, str(int(value)))
            if isinstance(value, int):
                return tagged(8) + [{"tag": "uint", "value": str(value % 2**64)}]
            return tagged(1) if value is None else tagged(2 if isinstance(value, str) else 4, value)

        header, *_, old, end = (json.loads(line) for line in zinspect("dump", "--json", TESTDATA / "modules/json-v1.rdb").splitlines())
        rng, keys = random.Random(SEED), []
        for index in range(100):
            value = modules.document(rng)
            second = [{"tag": "string", "value": json.dumps(value)}, {"tag": "uint", "value": 0}]
            for version, stored in ((0, items(value)), (2, second)):
                keys.append(old | {"key": f"{version}:{index}", "module_version": version, "items": stored})
        self.out.write_bytes(encode([header, *keys, {"kind": end["kind"]}]))
        with stack(self.out) as server:
            got = exported(self.out)
            self.assertEqual(len(got), len(keys))
            for key, line in got.items():
                # The module may change the last digit of a number as it reads a text.
                ours, theirs = (json.loads(text, parse_float=lambda digits: f"{float(digits):.12e}") for text in (line["json"], server("JSON.GET", key)))
                self.assertEqual(ours, theirs, key)

    @unittest.skipUnless("OLD_SERIES" in os.environ, "these files are not ours to keep")
    def test_files_of_older_versions(self):
        for file in sorted(Path(os.environ["OLD_SERIES"]).glob("*.rdb")):
            with self.subTest(file=file.name), stack(file) as server:
                self.assert_decodes(server, file)


def mutants(items):
    """The value with each item changed in each way, and with its last item gone or doubled."""
    for index, item in enumerate(items):
        stored = item["value"]
        if item["tag"] == "uint":
            changes = [str((int(stored) + step) % 2**64) for step in (1, -1) if int(stored) + step >= 0] + ["0", "70000"]
        elif item["tag"] == "double":
            changes = [0.0, -1.0]
        else:
            changes = ["", "abc"]
        for changed in [{"tag": item["tag"], "value": change} for change in changes] + [{"tag": "float", "value": 1.0}]:
            yield f"item {index}: {changed}", items[:index] + [changed] + items[index + 1:]
    yield "one less", items[:-1]
    yield "one more", items + items[-1:]


class Verdicts(Case):
    def judge(self, start, commands, flags):
        """A verdict that is sure must be that of the module."""
        with start() as server:
            run(server, commands)
            server.save_to(self.out)
        header, *records = (json.loads(line) for line in zinspect("dump", "--json", self.out).splitlines())
        keys = [record for record in records if record["kind"] == "key"]
        cases = [(key, what, items) for key in keys for what, items in mutants(key["items"])]
        counts = {True: 0, False: 0, None: 0}
        server = start()
        try:
            for key, what, items in random.Random(SEED).sample(cases, min(MUTANTS, len(cases))):
                file = encode([header, key | {"items": items}, {"kind": "end"}])
                loads = json.loads(zinspect("check", "-", "--json", *flags, input=file, codes=(0, 1)))["loads"]
                counts[loads] += 1
                if loads is None:
                    continue
                server.rdb.write_bytes(file)
                try:
                    is_loaded = server.supports("DEBUG", "RELOAD", "NOSAVE")
                except OSError:
                    is_loaded = False
                if not is_loaded:
                    server.__exit__()
                    server = start()
                with self.subTest(key=key["key"], change=what):
                    self.assertEqual(loads, is_loaded)
        finally:
            server.__exit__()
        print(f"{flags[1]}: of {len(cases)} changes, {counts[True]} load, {counts[False]} do not, and {counts[None]} are in doubt")
        self.assertTrue(counts[True] and counts[False])

    OPTIONS = ("enable-debug-command yes", "crash-log-enabled no", "crash-memcheck-enabled no")

    def test_changed_values_of_redis_stack(self):
        rng = random.Random(SEED)
        commands = [*modules.series(rng, 3, 8), *modules.sketches(rng, 2, 12), *modules.documents(rng, 1)]
        names = ("rejson", "redisbloom", "redistimeseries")
        self.judge(lambda: stack(names=names, options=self.OPTIONS), commands, ["--for", "redis-7.4", *LOADED])

    def test_changed_vector_sets(self):
        commands = list(modules.vector_sets(random.Random(SEED), [5], 4))
        self.judge(lambda: Server(SERVERS["redis-8.10"], options=self.OPTIONS), commands, ["--for", "redis-8.10"])


def telemetry(rng):
    """A fleet of devices, with its readings, profiles and counters."""
    for site, device in itertools.product(range(8), range(25)):
        name = f"fleet:{rng.choice(['oslo', 'lima', 'accra'])}{site}:{device:04}"
        for metric, size in (("voltage", 4096), ("temperature", 1024), ("door", 256)):
            labels = ["LABELS", "site", site, "device", name, "metric", metric]
            yield "TS.CREATE", f"{name}:{metric}", "CHUNK_SIZE", size, *labels
            readings = ((f"{name}:{metric}", 1_750_000_000_000 + 15_000 * tick + rng.randrange(40), round(rng.gauss(20, 2), 1)) for tick in range(rng.randrange(1, 300)))
            yield "TS.MADD", *itertools.chain.from_iterable(readings)
        yield "TS.CREATE", f"{name}:hourly"
        yield "TS.CREATERULE", f"{name}:voltage", f"{name}:hourly", "AGGREGATION", "avg", 3_600_000


def profiles(rng):
    for index in range(4000):
        parts = [{"serial": rng.randbytes(6).hex(), "hours": rng.randrange(50_000), "wear": rng.random()} for _ in range(rng.randrange(6))]
        profile = {"id": index, "model": rng.choice(["T-100", "T-200 long range"]), "online": index % 3 > 0, "parts": parts, "note": "checked " * rng.randrange(20)}
        yield "JSON.SET", f"profile:{index}", "$", json.dumps(profile)


def embeddings(rng):
    for (tenant, size, quantization), index in itertools.product([("a", 96, "Q8"), ("b", 200, "NOQUANT"), ("c", 512, "BIN")], range(700)):
        vector = struct.pack(f"<{size}f", *(rng.gauss(0, 1) for _ in range(size)))
        yield "VADD", f"manuals:{tenant}", "FP32", vector, rng.randbytes(10).hex(), quantization, "EF", 20, "SETATTR", json.dumps({"page": index})


def counters(name, *words):
    def commands(rng):
        for index in range(150):
            yield f"{name}.{words[0]}", f"day:{index}", *(rng.choice(word) for word in words[1:])
            if name != "CMS":
                yield f"{name}.{'MADD' if name == 'BF' else 'INSERT' if name == 'CF' else 'ADD'}", f"day:{index}", *["ITEMS"][:name == "CF"], *(rng.randrange(10**6) for _ in range(400))

    return commands


class Memory(Case):
    def assert_near(self, what, ours, theirs, tolerance):
        print(f"{what}: {ours:,} against {theirs:,}, {ours / theirs - 1:+.2%}")
        self.assertAlmostEqual(ours / theirs, 1, delta=tolerance)

    def assert_growth(self, what, start, commands, tolerance, *flags):
        def used(load):
            with start(load) as server:
                server.info()  # the first call allocates statistics of its own
                return int(server.info()["used_memory"])

        with self.subTest(what):
            with start(None) as server:
                run(server, commands(random.Random(SEED)))
                server.save_to(self.out)
            self.assert_near(what, report("memory", self.out, *flags)["total_bytes"], used(self.out) - used(None), tolerance)

    def test_each_type_is_near_the_real_growth(self):
        for what, commands, tolerance in [
            ("timeseries", telemetry, 0.05),
            ("json", profiles, 0.10),
            ("bloom", counters("BF", "RESERVE", [0.01, 0.0001], [100, 3000, 50_000]), 0.05),
            ("cuckoo", counters("CF", "RESERVE", [200, 30_000]), 0.05),
            ("cms", counters("CMS", "INITBYPROB", [0.01, 0.001], [0.01]), 0.05),
            ("topk", counters("TOPK", "RESERVE", [5, 200], [50, 300], [5], [0.9]), 0.05),
        ]:
            self.assert_growth(what, lambda load: stack(load, ("rejson", "redisbloom", "redistimeseries")), commands, tolerance, "--quantum", 8)
        for name in WITH_VECTORS:
            self.assert_growth(f"vectorset in {name}", lambda load, name=name: Server(SERVERS[name], load), embeddings, 0.05)

    def test_a_t_digest_is_near_what_the_module_counts(self):
        """This build takes a digest's memory from the system, so `used_memory` does not have it."""
        with stack() as server:
            run(server, counters("TDIGEST", "CREATE", ["COMPRESSION"], [20, 100, 500])(random.Random(SEED)))
            server.save_to(self.out)
            theirs = sum(server("MEMORY", "USAGE", key) for key in server("KEYS", "*"))
        self.assert_near("tdigest", report("memory", self.out, "--quantum", 8)["total_bytes"], theirs, 0.05)


def indexes(rng):
    """Every option of FT.CREATE, in random company."""
    def some(*options):
        return [word for option in options if rng.random() < 0.3 for word in option.split()]

    def sortable():
        return rng.choice([[], ["SORTABLE"], ["SORTABLE", "UNF"], ["SORTABLE", "NOINDEX"], ["INDEXMISSING"]])

    def vector(algorithm, *options):
        words = ["TYPE", rng.choice(["FLOAT32", "FLOAT64", "FLOAT16", "BFLOAT16"]), "DIM", rng.randrange(1, 9), "DISTANCE_METRIC", rng.choice(["L2", "IP", "COSINE"]), *some(*options)]
        return ["VECTOR", algorithm, len(words), *words]

    for index in range(60):
        is_json = index % 3 == 0
        fields = [
            ["TEXT", *some("WEIGHT 2.5", "NOSTEM", "PHONETIC dm:en", "WITHSUFFIXTRIE", "INDEXEMPTY"), *sortable()],
            ["TAG", *some("SEPARATOR ;", "CASESENSITIVE", "WITHSUFFIXTRIE", "INDEXEMPTY"), *sortable()],
            ["NUMERIC", *sortable()],
            ["GEO", *sortable()],
            ["GEOSHAPE", *rng.choice([[], ["FLAT"], ["SPHERICAL"]])],
            vector("FLAT"),
            vector("HNSW", "M 9", "EF_CONSTRUCTION 77", "EF_RUNTIME 5", "EPSILON 0.25"),
        ]
        schema = [word for n, field in enumerate(rng.sample(fields, 4)) for word in [f"$.f{n}" if is_json else f"f{n}", *some(f"AS g{n}"), *field]]
        options = some("PREFIX 2 doc: x:", "FILTER 1>0", f"LANGUAGE {rng.choice(['german', 'yiddish', 'tamil', 'hindi', 'basque'])}", "SCORE 0.5", "NOOFFSETS", "NOHL", "NOFREQS")
        options += some(rng.choice(["MAXTEXTFIELDS", "NOFIELDS"]), "TEMPORARY 9000", rng.choice(["STOPWORDS 0", "STOPWORDS 2 to be"]))
        options += [] if is_json else some("LANGUAGE_FIELD lang", "SCORE_FIELD rank", "PAYLOAD_FIELD load")
        yield "FT.CREATE", f"index{index}", "ON", "JSON" if is_json else "HASH", *options, "SCHEMA", *schema
        if index % 4 == 0:
            yield "FT.ALIASADD", f"alias{index}", f"index{index}"
            yield "FT.SYNUPDATE", f"index{index}", "cars", "auto", "car"
            yield "FT.SYNUPDATE", f"index{index}", "trains", "car", "wagon"
    yield "FT.DICTADD", "words", "redis", "zinspect"


class Moving(Case):
    def test_commands_rebuild_indexes_and_values(self):
        def definitions(server):
            infos = {name: server("FT.INFO", name) for name in server("FT._LIST")}
            wanted = (b"index_options", b"index_definition", b"attributes", b"stopwords_list")
            found = {name: [sorted(value) if part == b"stopwords_list" else value for part, value in zip(info[::2], info[1::2]) if part in wanted] for name, info in infos.items()}
            synonyms = server("FT.SYNDUMP", "alias4")
            return found, {term: sorted(groups) for term, groups in zip(synonyms[::2], synonyms[1::2])}, server("FT.DICTDUMP", "words")

        rng, again = random.Random(SEED), self.folder / "again.rdb"
        with stack() as source, stack() as target:
            run(source, [*indexes(rng), *modules.series(rng, 6, 50), *modules.sketches(rng, 2, 50), *modules.documents(rng, 9)])
            source.save_to(self.out)
            pipe(target, zinspect("export", self.out, "--format", "resp"))
            self.assertEqual(definitions(target), definitions(source))
            self.assertEqual(modules.truth(target), modules.truth(source))
            target.save_to(again)
            self.assertEqual(zinspect("diff", self.out, again, codes=(0, 1)).decode(), "")

    def test_values_over_the_longest_word(self):
        rng, again, big = random.Random(SEED), self.folder / "again.rdb", random.Random(0).randbytes(2**20 + 1)
        with stack() as source, stack(options=["proto-max-bulk-len 1mb"]) as target:
            source("BF.RESERVE", "bloom", 1e-9, 100_000, "EXPANSION", 3)
            source("CF.RESERVE", "cuckoo", 700_000)
            for _ in range(60):
                source("BF.MADD", "bloom", *(rng.randbytes(6) for _ in range(4000)))
                source("CF.INSERT", "cuckoo", "ITEMS", *(rng.randbytes(6) for _ in range(20_000)))
            run(source, [("SET", "long", big), ("SET", "longest", big[1:]), ("RPUSH", "list", "a", big, "b"), ("JSON.SET", "json", "$", json.dumps(big.hex()))])
            source.save_to(self.out)

            commands = zinspect("export", self.out, "--format", "resp", "--for", "redis-7.4", "--set", "proto-max-bulk-len=1mb", codes=(1,))
            self.assertTrue(b"BF.LOADCHUNK" in commands and b"CF.LOADCHUNK" in commands)
            pipe(target, commands)
            target.save_to(again)
            differing = {json.loads(line)["key"] for line in zinspect("diff", self.out, again, "--json", codes=(1,)).splitlines()}
            self.assertEqual((differing, target("LRANGE", "list", 0, -1)), ({"long", "list", "json"}, [b"a", b"b"]))
            # This is why a long string is a loss, and is not sent in pieces.
            self.assertRaises(ReplyError, target, "APPEND", "longest", "x")

    def test_a_module_file_stands_for_its_own_types(self):
        file = self.folder / "all.rdb"
        with stack(TESTDATA / "modules/stack-all.rdb") as server:
            server("FT.CREATE", "on-json", "ON", "JSON", "SCHEMA", "$.a", "TEXT")
            server.save_to(file)
        for count in range(len(modules.FILES) + 1):
            for names in itertools.combinations(modules.FILES, count):
                flags = ["--for", "redis-7.4", *(flag for name in names for flag in ("--set", f"loadmodule={modules.FILES[name]}"))]
                with self.subTest(modules=names):
                    try:
                        with stack(file, names):
                            loads = True
                    except RuntimeError:
                        loads = False
                    self.assertEqual(report("check", file, *flags, codes=(0, 1))["loads"], loads)
                    kept = report("convert", file, *flags, "--strip", "missing-modules", "--allow-loss", "-o", self.out)["keys"]
                    with stack(self.out, names) as server:
                        self.assertEqual(server("DBSIZE"), kept)

    def test_a_split_reports_just_the_rules_that_stop(self):
        with stack() as server:
            run(server, (command for n in range(12) for command in (("TS.CREATE", f"raw{n}"), ("TS.CREATE", f"sum{n}"), ("TS.CREATERULE", f"raw{n}", f"sum{n}", "AGGREGATION", "sum", 10))))
            server.save_to(self.out)
        command = [ZINSPECT, "split", self.out, "--shards", "2", "--allow-loss", *LOADED, "-o", self.folder / "nodes", "--json"]
        lost = json.loads(subprocess.run(command, capture_output=True, check=True).stderr)["lost"]
        stopped = set()
        for file in (self.folder / "nodes").glob("*.rdb"):
            with stack(file) as server:
                for key in server("KEYS", "raw*"):
                    run(server, [("TS.ADD", key, 1, 1), ("TS.ADD", key, 20, 1)])
                    if not (server("EXISTS", b"sum" + key[3:]) and server("TS.RANGE", b"sum" + key[3:], "-", "+")):
                        stopped.add(key.decode())
        self.assertEqual({loss["key"] for loss in lost}, stopped)
        self.assertTrue(0 < len(stopped) < 12)
