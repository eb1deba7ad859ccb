"""On random files, check --for says whether each server starts, and what convert writes loads with the same data.

HISTORIES and DOCUMENTS are how many files to try, and SEED chooses them.
"""

from __future__ import annotations

import collections
import json
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from random import Random

import compare
from changes import change_one_field
from histories import history
from loader import Loader
from servers import ReplyError, keyspace
from support import SERVERS, Case, less, report, zinspect

HISTORIES = int(os.environ.get("HISTORIES", 40))
DOCUMENTS = int(os.environ.get("DOCUMENTS", 100))
SEED = int(os.environ.get("SEED", 1))

# Every other batch is loaded with sanitize-dump-payload on. Its first file is loaded by a real start.
BATCH = 20


@dataclass
class Sample:
    file: Path
    origin: str
    # What its own server holds after loading it, unless it is damaged.
    keys: list[dict] | None


class Verdicts(Case):
    def setUp(self) -> None:
        super().setUp()
        self.rng = Random(SEED)
        self.writers = {name: self.enterContext(Loader(name)) for name in SERVERS}
        self.readers = {name: self.enterContext(Loader(name)) for name in SERVERS}
        self.tally = collections.Counter()
        self.disagreements = []

    def test_random_histories(self):
        self.judge(HISTORIES, self.after_history)
        self.assertLessEqual(self.tally["undecided"], len(SERVERS) * HISTORIES / 1000)

    def test_changed_documents(self):
        self.judge(DOCUMENTS, self.after_change)
        self.assertLess(self.tally["undecided"], len(SERVERS) * DOCUMENTS / 10)

    def after_history(self, file: Path) -> Sample:
        name = self.rng.choice(sorted(SERVERS))
        server = self.writers[name].server
        try:
            for command in history(self.rng):
                server.supports(*command)
            server.save_to(file)
            return Sample(file, name, list(keyspace(server)))
        except OSError:
            self.tally["histories that crashed their server"] += 1
            self.writers[name].stop()
            return self.after_history(file)

    def after_change(self, file: Path) -> Sample:
        writer = self.after_history(file).origin
        document, change = change_one_field(self.rng, compare.parse(zinspect("dump", "--json", file)))
        encoded = zinspect("encode", "--json", input=json.dumps(document).encode(), codes=(0, 1))
        if not encoded:
            return self.after_change(file)

        file.write_bytes(encoded)
        verdict = report("check", file, "--for", writer, codes=(0, 1))
        is_valid = verdict["ok"] and not verdict["findings"] and self.readers[writer].loads(file)
        return Sample(file, f"{writer}, {change}", self.keys_of(self.readers[writer]) if is_valid else None)

    def keys_of(self, reader: Loader) -> list[dict] | None:
        try:
            return list(keyspace(reader.server))
        except (OSError, ReplyError):
            reader.stop()
            return None

    def judge(self, count: int, make) -> None:
        for first in range(0, count, BATCH):
            samples = [make(self.folder / f"{number}.rdb") for number in range(first, min(first + BATCH, count))]
            for reader in self.readers.values():
                reader.validate_in_depth(first // BATCH % 2 == 1)
                self.judge_batch(reader, samples)

        print(dict(self.tally), file=sys.stderr)
        self.assertEqual(self.disagreements, [])
        self.assertGreater(min(self.tally["loaded"], self.tally["refused"], self.tally["compared"]), count)

    def judge_batch(self, reader: Loader, samples: list[Sample]) -> None:
        target = ["--for", reader.name, "--set", f"sanitize-dump-payload={'yes' if reader.is_deep else 'no'}"]
        verdicts = compare.parse(zinspect("check", "--json", *target, *(own.file for own in samples), codes=(0, 1)))

        for sample, verdict in zip(samples, verdicts, strict=True):
            if verdict["loads"] is None:
                self.tally["undecided"] += 1
            else:
                loads = reader.starts_from(sample.file) if sample is samples[0] else reader.loads(sample.file)
                self.tally["loaded" if loads else "refused"] += 1
                if loads != verdict["loads"] and reader.starts_from(sample.file) != verdict["loads"]:
                    messages = [finding["message"] for finding in verdict["findings"]]
                    self.disagree(reader, sample, f"check says {verdict['loads']}: {messages}")
            self.judge_conversion(reader, sample, target)

    def judge_conversion(self, reader: Loader, sample: Sample, target: list[str]) -> None:
        flags = [*target, "--set", "databases=16", "--allow-loss", "--json", "-o", self.out]
        done = json.loads(zinspect("convert", sample.file, *flags, codes=(0, 1)) or "null")
        if done and done["modules"]:
            done = json.loads(zinspect("convert", sample.file, *flags, "--strip", "modules"))

        if not done:
            self.tally["too damaged to convert"] += 1
            if sample.keys is not None:
                self.disagree(reader, sample, "convert refuses a valid file")
        elif not reader.loads(self.out) and not reader.starts_from(self.out):
            self.disagree(reader, sample, "the conversion does not load")
        elif sample.keys is not None:
            self.tally["compared"] += 1
            wanted = less(sample.keys, done["lost"] + done["stripped"])
            # A damaged file may have left the server unsound, so a fresh one has the last word.
            if self.differences(wanted, self.keys_of(reader) or []):
                reader.start(self.out)
                self.compare(reader, sample, wanted)

    def compare(self, reader: Loader, sample: Sample, wanted: list[dict]) -> None:
        if differences := self.differences(wanted, self.keys_of(reader) or []):
            self.disagree(reader, sample, f"the conversion has other data: {differences}")

    def disagree(self, reader: Loader, sample: Sample, what: str) -> None:
        depth = " in depth" * reader.is_deep
        self.disagreements.append(f"{reader.name}{depth} on {sample.file.name} from {sample.origin}: {what}")
        print(self.disagreements[-1], file=sys.stderr)
        if kept := os.environ.get("KEEP"):
            Path(kept, sample.file.name).write_bytes(sample.file.read_bytes())
