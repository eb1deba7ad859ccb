"""Every setting of every server is applied or known to make no difference."""

from __future__ import annotations

import json
import subprocess

from servers import Server
from support import SERVERS, TESTDATA, ZINSPECT, Case, loaded, report


class Settings(Case):
    def test_a_default_configuration_needs_no_note(self) -> None:
        for name, program in SERVERS.items():
            with self.subTest(name), Server(program) as server:
                self.out.write_text(json.dumps([word.decode() for word in server("CONFIG", "GET", "*")]))
                words = [ZINSPECT, "check", TESTDATA / "aof/flushed/appendonly.aof.1.base.rdb", "--config", self.out]
                done = subprocess.run(words, capture_output=True, text=True, check=False)
                self.assertEqual((done.returncode, done.stderr), (0, ""))

    def test_the_verdict_on_the_known_cases(self) -> None:
        for file in sorted(TESTDATA.glob("settings/*.rdb")):
            for name in ["redis-8.0", "valkey-8.1", "valkey-9.1"]:
                with self.subTest(file.name, server=name):
                    self.assertEqual(report("check", file, "--for", name, codes=(0, 1))["loads"], loaded(name, file) is not None)

    def test_a_server_with_an_aof_ignores_its_snapshot(self) -> None:
        file = TESTDATA / "settings/two-keys.rdb"
        with Server(SERVERS["redis-8.10"], file, ["appendonly yes"]) as server:
            verdict = report("check", file, "--for", "redis-8.10", "--set", "appendonly=yes", codes=(0, 1))
            self.assertEqual(verdict["loads"], server("DBSIZE") > 0)
