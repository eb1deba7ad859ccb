"""Real servers judge the inputs in testdata/verdicts, testdata/commands and testdata/forks."""

import contextlib
import os
import socket
import subprocess
from random import Random

import compare
from histories import history
from loader import Loader
from servers import Server, keyspace, to_json
from support import SERVERS, TESTDATA, Case, encode, less, pipe, report, start, zinspect

CLUSTER = ["cluster-enabled yes"]


def starts(name: str, file, options: list[str]) -> bool:
    try:
        with Server(SERVERS[name], file, options):
            return True
    except RuntimeError:
        return False


def free_cluster_port() -> int:
    """A port that is free on the loopback, as is the one 10,000 above it, which the cluster's bus takes."""
    while True:
        with socket.socket() as bus, socket.socket() as clients:
            bus.bind(("127.0.0.1", 0))
            port = bus.getsockname()[1] - 10_000
            with contextlib.suppress(OSError):
                clients.bind(("127.0.0.1", port))
                return port


class Verdicts(Case):
    def test_each_file_on_each_server(self):
        for name in SERVERS:
            with Loader(name) as loader:
                for file in sorted(TESTDATA.glob("verdicts/*.rdb")) + sorted(TESTDATA.glob("forks/*.rdb")):
                    with self.subTest(server=name, file=file.name):
                        verdict = report("check", file, "--for", name, codes=(0, 1))
                        self.assertEqual(verdict["loads"], loader.starts_from(file))
                        if verdict["ok"]:
                            keys = verdict["keys"] - verdict["expired_keys"]
                            self.assertEqual(len(list(keyspace(loader.server))), keys)

                        if report("convert", file, "--for", name, "--allow-loss", "-o", self.out, codes=(0, 1))["ok"]:
                            self.assertTrue(loader.loads(self.out))

    def test_each_payload_on_each_server(self):
        for name in SERVERS:
            with Server(SERVERS[name]) as server:
                for file in [*TESTDATA.glob("verdicts/*.bin"), TESTDATA / "forks/keydb-dump.bin"]:
                    with self.subTest(server=name, file=file.name):
                        restores = server.supports("RESTORE", "k", 0, file.read_bytes(), "REPLACE")
                        self.assertEqual(report("check", file, "--for", name, codes=(0, 1))["loads"], restores)

    def test_libraries(self):
        for name in ("redis-8.0", "valkey-8.1"):
            with Loader(name) as loader:
                for case in compare.parse((TESTDATA / "verdicts/libraries.jsonl").read_bytes()):
                    functions = [{"kind": "function", "code": code} for code in case["code"]]
                    self.out.write_bytes(encode([{"kind": "header", "version": 10}, *functions]))
                    self.assertEqual(loader.starts_from(self.out), case[name], (name, case))

    def test_settings(self):
        key = {"kind": "key", "key": "k", "type": "string", "value": "v"}
        wrong_checksum = encode([{"kind": "header", "version": 9}, key])[:-1] + b"?"
        ignorable = {"kind": "key_metadata", "classes": [{"class": 0x12345601, "items": [{"tag": "uint", "value": 5}]}]}
        cases = [
            (wrong_checksum, ["rdbchecksum no"]),
            ([{"kind": "header", "version": 9}, {**key, "db": 20}], ["databases 21"]),
            ([{"kind": "header", "version": 9}, {**key, "db": 1}], CLUSTER),
            ([{"kind": "header", "version": 9}, {**key, "db": 1}], [*CLUSTER, "cluster-databases 2"]),
            ([{"kind": "header", "version": 12}, key], ["rdb-version-check relaxed"]),
            ([{"kind": "header", "version": 81}, key], ["rdb-version-check relaxed"]),
            ([{"kind": "header", "version": 13}, {**key, "prefix": [ignorable]}], []),
        ]
        for slot in (16_383, 16_384):
            slot_info = {"kind": "slot_info", "slot": slot, "keys": 1, "expires": 0}
            slot_import = {"kind": "slot_import", "job": "j" * 40, "ranges": [{"first": 1, "last": slot}]}
            for version, record in [(12, slot_info), (80, slot_import)]:
                cases += [([{"kind": "header", "version": version}, record, key], options) for options in ([], CLUSTER)]

        for file, options in cases:
            self.out.write_bytes(file if isinstance(file, bytes) else encode(file))
            for name in SERVERS:
                # A cluster node needs a TCP port, which stays on the loopback.
                own = options + ["bind 127.0.0.1", f"port {free_cluster_port()}"] * (CLUSTER[0] in options)
                if starts(name, None, own):
                    with self.subTest(server=name, file=file, options=options):
                        (self.folder / "conf").write_text("\n".join(["# test", "port 0", *own]))
                        verdict = report("check", self.out, "--for", name, "--config", self.folder / "conf", codes=(0, 1))
                        self.assertIn(verdict["loads"], [starts(name, self.out, own), None])

    def test_config_get_is_read_as_each_server_prints_it(self):
        for name in SERVERS:
            with Server(SERVERS[name], options=["databases 1"]) as server:
                for form in ("--raw", "--no-raw"):
                    words = [os.environ["SERVERS"] + "/redis-cli", "-s", server.dir / "s", form, "CONFIG", "GET", "*"]
                    self.out.write_bytes(subprocess.run(words, capture_output=True, check=True).stdout)
                    file = TESTDATA / "verdicts/db1-for-cluster.rdb"
                    verdict = report("check", file, "--for", name, "--config", self.out, codes=(1,))
                    self.assertIn("target-database", [finding["code"] for finding in verdict["findings"]])


class Commands(Case):
    def test_each_server_runs_all_that_is_written_for_it(self):
        rng, file = Random(3), self.folder / "in.rdb"
        servers = {name: self.enterContext(Loader(name)) for name in SERVERS}
        for writer in sorted(SERVERS) * 3:
            for command in history(rng):
                servers[writer].server.supports(*command)
            servers[writer].server.save_to(file)
            keys = list(keyspace(servers[writer].server))

            for name, loader in servers.items():
                losses = report("convert", file, "--for", name, "--allow-loss", "-o", self.out, codes=(0, 1))
                if losses["modules"] or "target-value" in str(losses["lost"]):
                    continue
                with self.subTest(writer=writer, server=name):
                    loader.server("FLUSHALL")
                    code = int(bool(losses["lost"]))
                    pipe(loader.server, zinspect("export", file, "--format", "resp", "--for", name, codes=(code,)))
                    self.assert_same(less(keys, losses["lost"]), list(keyspace(loader.server)))

    def test_commands_leave_what_loading_does(self):
        def state(server):
            return list(keyspace(server)), server.supports("XLEN", "s") and server("EXISTS", "s") and counters(server)

        def counters(server):
            info = server("XINFO", "STREAM", "s")
            return dict(zip(info[::2], info[1::2], strict=True)).get(b"entries-added"), server("XINFO", "GROUPS", "s")

        for file, name in [
            ("commands/stream-6.2-entries-added.rdb", "redis-7.0"),
            ("commands/stream-last-id-7.0.rdb", "redis-6.2"),
            ("commands/expiry-minus-one.rdb", "redis-7.0"),
            ("verdicts/vectorset-8.10.rdb", "redis-8.10"),
        ]:
            zinspect("convert", TESTDATA / file, "--for", name, "-o", self.out)
            with self.subTest(file=file), start(name, self.out) as loaded, start(name) as built:
                pipe(built, zinspect("export", TESTDATA / file, "--format", "resp", "--for", name))
                self.assertEqual(state(built), state(loaded))
                self.assertEqual(built("DBSIZE"), 1)

    def test_patterns_select_what_keys_does(self):
        rng, file = Random(4), TESTDATA / "commands/glob-keys.rdb"
        stored = compare.parse((TESTDATA / "commands/glob-keys.truth.jsonl").read_bytes())
        random = ["".join(rng.choices("[[]]^-\\*?abzé", k=rng.randrange(1, 7))) for _ in range(400)]

        with start("redis-8.10", file) as server:
            for case in stored + [{"pattern": pattern} for pattern in random]:
                wanted = sorted((to_json(key) for key in server("KEYS", case["pattern"])), key=str)
                selected = compare.parse(zinspect("export", file, "--key", case["pattern"]))
                self.assertEqual(sorted((key["key"] for key in selected), key=str), wanted, case["pattern"])
                self.assertEqual(case.get("keys", wanted), wanted)
