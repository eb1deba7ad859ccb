"""The memory model against used_memory and OBJECT ENCODING.

SCALES sets the sizes of the make-bench files, as in SCALES="0.1 1". Each figure is printed.
"""

import base64
import os
import random
import subprocess
import time

import compare
import shop
from servers import Server
from support import (
    BUILDS,
    SERVERS,
    TESTDATA,
    TOOLS,
    Case,
    cluster_options,
    report,
    zinspect,
)

MODELLED = list(BUILDS)


def growth(name, file, options=()):
    def used(load):
        with Server(SERVERS[name], load, options) as server:
            server.info()  # the first call allocates statistics of its own
            return int(server.info()["used_memory"])

    return used(file) - used(None)


class Memory(Case):
    def memory(self, name, *flags):
        return report("memory", self.out, *BUILDS[name], *flags)

    def assert_near(self, what, ours, theirs, tolerance):
        print(f"{what}: {ours:,} against {theirs:,}, {ours / theirs - 1:+.2%}")
        self.assertAlmostEqual(ours / theirs, 1, delta=tolerance)

    def test_totals_are_within_one_percent(self):
        for name in MODELLED:
            for profile in ("strings", "compact", "large"):
                for scale in os.environ.get("SCALES", "0.1").split():
                    with self.subTest(server=name, profile=profile, scale=scale):
                        writer = "redis-6.0" if name == "redis-3.0" else name  # make-bench needs newer commands
                        subprocess.run([TOOLS / "make-bench", SERVERS[writer], profile, self.out, scale], check=True)
                        if writer != name:
                            zinspect("convert", self.out, "--for", name, "--allow-loss", "-o", self.out)
                        ours, theirs = self.memory(name), growth(name, self.out)
                        # How far a rehash has got by the time of asking depends on the machine's speed.
                        timed = min(ours["rehash_bytes"] / theirs, 0.005)
                        self.assert_near(f"{name} {profile} {scale}", ours["total_bytes"], theirs, 0.01 + timed)

    def test_a_mixed_workload_is_within_one_percent(self):
        for name in MODELLED:
            with self.subTest(server=name):
                with Server(SERVERS["redis-6.0" if name == "redis-3.0" else name]) as server:
                    shop.fill(server)
                    server.save_to(self.out)
                if name == "redis-3.0":
                    zinspect("convert", self.out, "--for", name, "--allow-loss", "-o", self.out)
                self.assert_near(f"{name} mixed", self.memory(name)["total_bytes"], growth(name, self.out), 0.01)

    def test_a_cluster_has_tables_for_each_slot(self):
        for name in ("redis-7.0", "redis-8.0", "redis-8.2", "redis-8.6", "redis-8.10", "valkey-8.1", "valkey-9.1"):
            with self.subTest(server=name):
                with Server(SERVERS[name], options=cluster_options()) as server:
                    server("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
                    while b"cluster_state:ok" not in server("CLUSTER", "INFO"):
                        time.sleep(0.1)
                    for batch in range(100):
                        server.pipeline(("SET", f"key:{batch}:{i}", "v" * 30, *["EX", 10**7][:i % 2 * 2]) for i in range(1000))
                    server.save_to(self.out)
                ours = self.memory(name, *["--set", "cluster-enabled=yes"] * (name == "redis-7.0"))["total_bytes"]
                self.assert_near(f"{name} cluster", ours, growth(name, self.out, cluster_options()), 0.02)

    def test_object_encodings(self):
        for name in MODELLED:
            for file in sorted(TESTDATA.glob("corpus/*.rdb")):
                if not report("check", file, "--for", name, codes=(0, 1))["ok"]:
                    continue
                with self.subTest(server=name, file=file.name), Server(SERVERS[name], file) as server:
                    rows = compare.parse(zinspect("memory", file, "--for", name, *BUILDS[name], "--keys", "--json"))
                    for row in rows:
                        key = row["key"] if isinstance(row["key"], str) else base64.b64decode(row["key"]["base64"])
                        _, encoding = server.pipeline([("SELECT", row["db"]), ("OBJECT", "ENCODING", key)])
                        self.assertEqual(row["object_encoding"], encoding.decode(), key)

    def test_advice_saves_what_it_promises(self):
        rng = random.Random(1)
        words = [f"word{number}" for number in range(30)]
        # Field names vary, since hashes with the same names all collide alike under a seed.
        workloads = {
            "long values": lambda i: ["HSET", i, *[x for f in range(rng.randint(2, 20)) for x in (f"field{rng.randrange(999)}:{f}", "v" * rng.randint(1, 20))], "bio", "b" * rng.randint(65, 96)],
            "many members": lambda i: ["ZADD", i, *[x for m in range(rng.randint(129, 250)) for x in (round(rng.uniform(0, 99), 2), f"m{m}")]],
            "many integers": lambda i: ["SADD", i, *rng.sample(range(10**6), rng.randint(513, 900))],
            "long lists": lambda i: ["RPUSH", i % 3, *(" ".join(rng.choices(words, k=9)) for _ in range(300))],
        }
        for name in (name for name in MODELLED if name != "redis-3.0"):
            for workload, command in workloads.items():
                with self.subTest(server=name, workload=workload):
                    with Server(SERVERS[name]) as server:
                        for i in range(10_000 if workload == "long values" else 200):
                            server(*command(i))
                        server.save_to(self.out)
                    (advice,) = self.memory(name)["advice"]
                    options = [f"{setting} {value}" for setting, value in advice["settings"].items()]
                    saved = growth(name, self.out) - growth(name, self.out, options)
                    self.assert_near(f"{name} {' '.join(options)}", advice["saved_bytes"], saved, 0.02)
