"""Real servers load edited documents and salvaged files, and take exported commands."""

import os
import subprocess

import compare
from servers import keyspace
from support import ALL_TYPES, TESTDATA, Case, encode, loaded, start, truth, zinspect


class Rewrite(Case):
    def test_an_edited_document_loads_with_its_changes(self):
        file = self.folder / "in.rdb"
        with start("redis-7.0") as server:
            server.pipeline([("SET", "text", "a" * 99), ("HSET", "hash", "f", 1), ("SET", "huge", "x")])
            server.save_to(file)
        records = [record for record in compare.parse(zinspect("dump", "--json", file)) if record.get("key") != "huge"]
        keys = {record["key"]: record for record in records if record["kind"] == "key"}
        keys["text"]["value"] = "changed"
        keys["hash"]["value"]["entries"][1]["value"] = "longer"
        self.out.write_bytes(encode(records))
        values = {key["key"]: key["value"] for key in loaded("redis-7.0", self.out)}
        self.assertEqual(values, {"text": "changed", "hash": {"f": "longer"}})

    def test_salvaged_files_load_with_the_intact_keys(self):
        cases = compare.parse((TESTDATA / "damaged/expected.jsonl").read_bytes())
        for case in cases + [{"file": "redis-2.8-insert-bug.rdb", "intact": [], "key": "victim"}]:
            file = TESTDATA / "damaged" / case["file"]
            for flags in ([], ["--repair"]):
                with self.subTest(file=file.name, flags=flags):
                    zinspect("salvage", file, "-o", self.out, *flags, codes=(0, 1))
                    keys = {key["key"] for key in loaded("redis-8.0", self.out)}
                    self.assertLessEqual(set(case["intact"]), keys)
                    self.assertGreaterEqual(len(keys), 4)
                    self.assertEqual([key for key in keys if not key or key.encode() not in file.read_bytes()], [])

    def test_commands_rebuild_the_keyspace(self):
        for file in ALL_TYPES:
            with self.subTest(file=file.name), start("redis-8.10") as server:
                pipe = [os.environ["SERVERS"] + "/redis-cli", "-s", server.dir / "s", "--pipe"]
                commands = zinspect("export", file, "--format", "resp")
                subprocess.run(pipe, input=commands, capture_output=True, check=True)
                self.assert_same(truth(file), list(keyspace(server)))
                functions = [record for record in compare.parse(zinspect("dump", "--json", file)) if record["kind"] == "function"]
                self.assertEqual(len(server("FUNCTION", "LIST")), len(functions))
