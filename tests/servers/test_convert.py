"""Real servers load what convert writes, and agree with check --for."""

import json

from servers import keyspace
from support import (
    ALL_TYPES,
    SERVERS,
    TESTDATA,
    Case,
    less,
    loaded,
    read_lines,
    report,
    start,
    truth,
)


class Convert(Case):
    def convert(self, file, server, *flags):
        return report("convert", file, "--for", server, "--allow-loss", "-o", self.out, *flags)["lost"]

    def test_every_file_for_every_server(self):
        for file in ALL_TYPES + sorted(TESTDATA.glob("corpus/*-cluster.rdb")):
            for server in SERVERS:
                with self.subTest(file=file.name, server=server):
                    losses = self.convert(file, server)
                    self.assert_same(less(truth(file), losses), loaded(server, self.out))

    def test_check_agrees_with_every_server(self):
        for file in ALL_TYPES + [TESTDATA / "corpus/redis-8.10-vector-set.rdb"]:
            for server in SERVERS:
                with self.subTest(file=file.name, server=server):
                    try:
                        with start(server, file):
                            loads = True
                    except RuntimeError:
                        loads = False
                    self.assertEqual(report("check", file, "--for", server, codes=(0, 1))["ok"], loads)

    def test_payloads_restore(self):
        for source, targets in [("redis-8.10", ["redis-6.0", "valkey-9.1"]), ("valkey-9.1", ["redis-7.0", "redis-8.0"])]:
            keys = [key for key in truth(TESTDATA / f"corpus/{source}-all-types.rdb") if key["db"] == 0]
            payloads = {json.dumps(line["key"]): line["payload"] for line in read_lines(TESTDATA / f"corpus/{source}.payloads.jsonl.gz")}
            for target in targets:
                with self.subTest(source=source, target=target), start(target) as server:
                    wanted = []
                    for index, key in enumerate(key for key in keys if json.dumps(key["key"]) in payloads):
                        payload = self.folder / "payload"
                        payload.write_bytes(bytes.fromhex(payloads[json.dumps(key["key"])]))
                        done = report("convert", payload, "--for", target, "-o", self.out, codes=(0, 1))
                        losses = [{**loss, "db": 0, "key": str(index)} for loss in done["lost"]]
                        if left := less([{**key, "key": str(index), "expires_at_ms": None}], losses):
                            wanted += left
                            self.convert(payload, target)
                            server("RESTORE", index, 0, self.out.read_bytes())
                    self.assertGreater(len(wanted), 50)
                    self.assert_same(wanted, list(keyspace(server)))

    def test_items_with_disputed_backlens_cross_both_ways(self):
        item, file = "x" * 16_378, self.folder / "in.rdb"
        limits = [f"{kind}-max-listpack-value 20000" for kind in ("hash", "zset")]
        for source in ("redis-7.0", "redis-8.10"):
            with start(source, options=limits) as server:
                server.pipeline([("RPUSH", "list", "a", item, "b"), ("HSET", "hash", "f", item), ("ZADD", "zset", 1, item)])
                server("XADD", "stream", "1-1", "f", item)
                wanted = list(keyspace(server))
                server.save_to(file)
            for target in ("redis-6.2", "redis-7.0", "redis-8.0", "redis-8.10", "valkey-8.1", "valkey-9.1"):
                with self.subTest(source=source, target=target):
                    self.assertEqual(self.convert(file, target), [])
                    self.assert_same(wanted, loaded(target, self.out))

    def test_a_subset_and_a_stripped_file_load(self):
        file = TESTDATA / "corpus/redis-8.10-all-types.rdb"
        self.convert(file, "redis-8.10", "--type", "hash")
        self.assert_same([key for key in truth(file) if key["type"] == "hash"], loaded("redis-8.10", self.out))
        file = TESTDATA / "corpus/redis-8.10-vector-set.rdb"
        self.convert(file, "valkey-8.1", "--strip", "modules")
        self.assert_same([key for key in truth(file) if key["type"] != "vectorset"], loaded("valkey-8.1", self.out))
