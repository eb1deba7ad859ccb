"""Selecting by content, restoring beside newer keys, and growth, judged by real servers."""

import base64
import json
import random
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import modules
from servers import Server, keyspace, to_json
from support import (
    SERVERS,
    TESTDATA,
    ZINSPECT,
    Case,
    cluster_options,
    pipe,
    report,
    start,
    zinspect,
)

NEEDLES = [b"n33dle", b"\xff\x00pin", b"70123", b"-7012345678"]


def fill(server, rng):
    """Each needle at each edge of values that are small, large and compressed. Names and deleted entries have them too."""
    def words(count, size, needle, place):
        made = [b"%d" % (index * 7) if size == 0 else (b"%d" % index).ljust(size, b"x") for index in range(count)]
        if needle:
            made[place] = needle if size == 0 else made[place][:size // 2] + needle + made[place][size // 2:]
        return made

    for count, size in ((1, 0), (3, 0), (3, 8), (3, 200), (130, 0), (700, 8), (40, 9000)):
        for needle in (None, *NEEDLES):
            for place in {0, count - 1, rng.randrange(count), min(4, count - 1), min(99, count - 1), min(100, count - 1)}:
                made, key = words(count, size, needle, place), b"%b:%d:%d:%d:" % (rng.choice(NEEDLES), count, size, rng.getrandbits(40))
                plain = words(count, size, None, 0)
                commands = [
                    ("SET", key + b"string", b"".join(made)),
                    ("RPUSH", key + b"list", *made),
                    ("SADD", key + b"set", *made),
                    ("HSET", key + b"fields", *(word for pair in zip(made, plain) for word in pair)),
                    ("HSET", key + b"values", *(word for pair in zip(plain, made) for word in pair)),
                    ("ZADD", key + b"zset", *(word for member in made for word in (70123 if rng.random() < 0.002 else 1.5, member))),
                    *(("XADD", key + name, f"{index + 1}-0", "f", word) for name in (b"stream", b"deleted") for index, word in enumerate(made)),
                    ("XDEL", key + b"deleted", f"{place + 1}-0"),
                ]
                modules.run(server, commands)
                server.supports("HPEXPIRE", key + b"values", 10**9, "FIELDS", 1, plain[0])
                server.supports("ARSET", key + b"array", 5, *made)


def elements(server, key):
    kind = server("TYPE", key)
    if kind == b"stream":
        return [word for _, fields in server("XRANGE", key, "-", "+") for word in fields]
    if kind == b"array":
        return [value for value in server("ARGETRANGE", key, 0, 800) if value is not None]
    read = {b"string": ("MGET", key), b"list": ("LRANGE", key, 0, -1), b"set": ("SMEMBERS", key), b"hash": ("HGETALL", key), b"zset": ("ZRANGE", key, 0, -1, "WITHSCORES")}
    return server(*read[kind])


def escaped(text):
    return "".join(f"\\x{byte:02x}" for byte in text)


def name_of(line):
    key = json.loads(line)["key"]
    return key.encode() if isinstance(key, str) else base64.b64decode(key["base64"])


def wait_for_cluster(server):
    server("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
    while b"cluster_state:ok" not in server("CLUSTER", "INFO"):
        time.sleep(0.05)


class Selecting(Case):
    def test_contains_selects_what_a_scan_of_the_server_finds(self):
        def judge(name, options):
            file = self.folder / f"{name}.rdb"
            with Server(SERVERS[name], options=options) as server:
                fill(server, random.Random(name))
                server.save_to(file)
                values = {key: elements(server, key) for key in server("KEYS", "*")}
            for needle in NEEDLES:
                hits = {key: count for key, words in values.items() if (count := sum(needle in word for word in words))}
                rows = zinspect("memory", "--keys", "--json", file, "--contains", escaped(needle)).splitlines()
                self.assertEqual(sorted(map(name_of, rows)), sorted(hits), (name, needle))
                last = zinspect("dump", file, "--contains", escaped(needle)).splitlines()[-1].decode()
                self.assertEqual(last, f"{sum(hits.values()):,} hits in {len(hits):,} keys", (name, needle))

        small_nodes = ["list-max-ziplist-size 5", "list-compress-depth 1", "rdbcompression no"]
        servers = {"redis-6.0": [], "redis-8.10": ["hash-min-template-entries 2"], "valkey-9.1": small_nodes}
        with ThreadPoolExecutor(2) as pool:
            list(pool.map(judge, servers, servers.values()))


class Restoring(Case):
    def test_keep_leaves_every_existing_key_whole(self):
        for name, is_cluster in (("redis-6.0", False), ("redis-8.10", False), ("redis-8.10", True), ("valkey-9.1", True)):
            file = TESTDATA / f"corpus/{'redis-6.2' if name == 'redis-6.0' else name}-all-types.rdb"
            with self.subTest(server=name, cluster=is_cluster), start(name, options=cluster_options() if is_cluster else []) as server:
                if is_cluster:
                    wait_for_cluster(server)
                flags = [file, "--format", "resp", "--for", name, "--db", 0, "--no-select"]
                pipe(server, zinspect("export", *flags))
                restored = list(keyspace(server))

                # Of each three keys one is lost, one stays, and one has a newer value of another type.
                keys = sorted(server("KEYS", "*"))
                modules.run(server, [("DEL", key) for index, key in enumerate(keys) if index % 3 != 1])
                modules.run(server, [("RPUSH", key, "newer") for key in keys[2::3]])
                newer = {str(key["key"]): key for key in keyspace(server)}

                pipe(server, zinspect("export", *flags, "--existing", "keep"))
                self.assert_same([newer.get(str(key["key"]), key) for key in restored], list(keyspace(server)))

    def test_keep_and_rename_carry_the_values_of_modules(self):
        rng = random.Random(1)
        with modules.stack() as source, modules.stack() as target:
            modules.run(source, [*modules.series(rng, 4, 30), *modules.sketches(rng, 2, 30), *modules.documents(rng, 3)])
            source.save_to(self.out)
            want = json.loads(json.dumps(modules.truth(source)).replace('"series:', '"eu:series:'))
            for _ in range(2):
                pipe(target, zinspect("export", self.out, "--format", "resp", "--existing", "keep", "--rename", "series:=eu:series:"))
                self.assertCountEqual(modules.truth(target), want)
                target("DEL", "bloom:0", "json:1")

    def test_two_servers_whose_names_clash_are_joined_and_split(self):
        file, first = TESTDATA / "corpus/redis-7.0-all-types.rdb", self.folder / "first.rdb"
        zinspect("convert", file, "--for", "redis-8.0", "--db", 0, "--rename", "=eu:", "-o", first)
        zinspect("merge", first, file, "--db", 0, "-o", self.out)
        with start("redis-8.0", file) as old, start("redis-8.0", self.out) as joined:
            keys = old("KEYS", "*")
            self.assertCountEqual(joined("KEYS", "*"), keys + [b"eu:" + key for key in keys])
            values = {str(key["key"]): key["value"] for key in keyspace(joined)}
            self.assertTrue(all(values[str(to_json(key))] == values[str(to_json(b"eu:" + key))] for key in keys))

        command = [ZINSPECT, "split", file, "--db", "0", "--rename", "=eu:", "--shards", "3", "--json", "-o", self.folder / "nodes"]
        for node in map(json.loads, subprocess.run(command, capture_output=True, check=True).stdout.splitlines()):
            with start("redis-8.0", node["file"], cluster_options()) as server:
                slots = [server("CLUSTER", "KEYSLOT", name_of(line)) for line in zinspect("export", node["file"]).splitlines()]
                self.assertTrue(slots and all(node["slots"][0][0] <= slot <= node["slots"][0][1] for slot in slots))

    def test_a_server_with_appendonly_starts_from_the_folder(self):
        for name in SERVERS:
            for source in ("redis-6.2-all-types.rdb", "redis-7.0-cli-stdout.rdb", "redis-6.2-preamble.aof"):
                with self.subTest(server=name, file=source):
                    folder, plain = self.folder / f"{name} {source}", self.folder / "plain"
                    flags = [TESTDATA / "corpus" / source, "--for", name, "--allow-loss"]
                    zinspect("convert", *flags, "--format", "aof", "-o", folder)
                    zinspect("convert", *flags, "-o", plain)
                    aof = folder / "appendonly.aof" if (folder / "appendonly.aof").exists() else folder
                    with Server(SERVERS[name], aof=aof) as server, Server(SERVERS[name], **{"aof" if source.endswith("aof") else "load": plain}) as usual:
                        self.assertGreater(server("DBSIZE"), 0)
                        self.assert_same(list(keyspace(usual)), list(keyspace(server)))


class Growth(Case):
    def test_growth_is_within_two_percent_of_the_real_change(self):
        def used(name, file):
            with Server(SERVERS[name], file) as server:
                server.info()  # the first call allocates statistics of its own
                return int(server.info()["used_memory"])

        rng, old = random.Random(1), self.folder / "old.rdb"
        for name in ("redis-7.0", "redis-8.10", "valkey-9.1"):
            with self.subTest(server=name), Server(SERVERS[name]) as server:
                modules.run(server, (("SET", f"cache:{n}", rng.randbytes(90)) for n in range(20_000)))
                modules.run(server, (("HSET", f"user:{n}", "name", n, "city", "Oslo") for n in range(10_000)))
                server.save_to(old)
                modules.run(server, (("DEL", f"cache:{n}") for n in range(5000)))
                modules.run(server, (("RPUSH", f"queue:{n % 50}", rng.randbytes(300)) for n in range(20_000)))
                server.save_to(self.out)

                ours = report("memory", self.out, "--baseline", old)
                change, theirs = ours["total_bytes"] - ours["baseline_bytes"], used(name, self.out) - used(name, old)
                print(f"{name} growth: {change:,} against {theirs:,}, {change / theirs - 1:+.2%}")
                self.assertAlmostEqual(change / theirs, 1, delta=0.02)
                self.assertEqual([(row["prefix"], row["keys"] - row["baseline_keys"]) for row in ours["growth"]], [("queue:*", 50), ("cache:*", -5000), ("user:*", 0)])
