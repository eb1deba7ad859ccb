"""The table of commands is held to each server's own grammar, and random histories to the data that servers load.

HISTORIES is how many histories each writer makes, and SEED chooses them.
"""

from __future__ import annotations

import collections
import json
import os
import random
import re
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from commands import Grammar, Words, _table, starting_keys
from servers import Server, _encode, keyspace
from support import SERVERS, TESTDATA, Case, report, zinspect

WRITERS = ["redis-7.0", "redis-8.10", "valkey-9.1"]
SEED = int(os.environ.get("SEED", 1))
HISTORIES = int(os.environ.get("HISTORIES", 300))
MOST_IN_ONE_AOF = 1000  # `convert` lists this many losses of one command

# These block or reach another server, and are logged as other commands.
NEVER_LOGGED = {"MIGRATE", "BLPOP", "BRPOP", "BZPOPMIN", "BZPOPMAX", "BLMPOP", "BZMPOP", "SFLUSH"}

# Redis 7.0 gives the operations of BITOP as free text. Most forms of SYNCSLOTS are never logged.
DOCUMENTED_OTHERWISE = {"BITOP", "CLUSTER SYNCSLOTS"}

# What the grammar rarely or never draws well. `@` is the prefix of a history's keys.
WRITTEN_OUT = [
    "ZREMRANGEBYLEX @zset0 [1 (3", "BITOP XOR @string2 @string0 @string1", "BITOP ONE @string2 @string0 @string1",
    "BITFIELD @string0 OVERFLOW SAT INCRBY u8 0 250 SET i5 3 1", "XADD @stream0 MAXLEN ~ 1 LIMIT 5 * f v",
    "XADD @stream0 IDMP p m * f v", "XADD @stream0 IDMPAUTO p * f v; XADD @stream0 IDMPAUTO p * f v", "GEORADIUS @geo2 1 1 9 km STORE @geo0",
    "XREADGROUP GROUP 1 c COUNT 2 STREAMS @stream0 >",
    "XREADGROUP GROUP 1 c NOACK STREAMS @stream0 >", "HIMPORT PREPARE s a b; HIMPORT SET @hash2 s 1 2",
    "VADD @vectors VALUES 2 1 2 e; VSETATTR @vectors e {}", "BLPOP @list0 1", "BLMOVE @list0 @list1 LEFT LEFT 1",
    "BZMPOP 1 1 @zset0 MAX COUNT 2", "GEOSEARCHSTORE @geo2 @geo0 FROMLONLAT 1 1 BYRADIUS 500 km ASC COUNT 1 STOREDIST",
]

# Steps on expiries, which are drawn in any order. SOON passes before the commands are sent.
EXPIRY_STEPS = [
    *(f"PEXPIRE {key} {time} {condition}" for key in ("@string0", "@hash0") for time in ("SOON", "LATE") for condition in ("", "GT", "LT", "NX", "XX")),
    *(f"HPEXPIRE @hash0 {time} {condition} FIELDS 2 1 2" for time in ("SOON", "LATE") for condition in ("", "GT", "LT", "NX", "XX")),
    "PERSIST @string0", "PERSIST @hash0", "HPERSIST @hash0 FIELDS 1 1", "SET @string0 5 PX SOON", "SET @string0 6 KEEPTTL",
    "MSETEX 2 @string0 7 @string1 8 PX SOON", "HSETEX @hash0 PX SOON FIELDS 1 2 9", "HSETEX @hash0 KEEPTTL FIELDS 1 1 9",
    "INCR @string0", "HINCRBY @hash0 1 1", "HINCRBYFLOAT @hash0 2 1.5", "GETEX @string0 PX LATE", "RENAME @string0 @string1",
    "COPY @hash0 @hash1 REPLACE", "COPY @string0 @string0 DB 3", "MOVE @hash0 2", "PERSIST @string1", "HPERSIST @hash1 FIELDS 1 2",
    "RESTORE @hash1 SOON DUMP REPLACE", "RESTORE @hash1 0 DUMP REPLACE",
]


def run_steps(server: Server, rng: random.Random, steps: str, prefix: str) -> list[Words]:
    def word(text: str) -> object:
        if text == "DUMP":
            return server("DUMP", f"{prefix}hash0") or b""
        return {"SOON": rng.randint(1500, 2000), "LATE": rng.randint(10**8, 10**9)}.get(text, text.replace("@", prefix))

    commands = [[word(text) for text in step.split()] for step in steps.split("; ")]
    return [words for words in commands if server.takes(*words)]


def write_histories(server: Server, rng: random.Random, numbers: range) -> dict[str, list[Words]]:
    """Each history has keys of its own. The first half of each is in the snapshot for one history in three."""
    grammar = Grammar(server, rng)
    firsts = [*grammar.commands, *WRITTEN_OUT]
    histories: dict[str, list[Words]] = {f"h{number}:": [] for number in numbers}

    def step(prefix: str, what: str) -> None:
        histories[prefix] += [words for words in [grammar.run(what, prefix)] if words] if what in grammar.commands else run_steps(server, rng, what, prefix)

    def half(number: int, is_first: bool) -> None:
        prefix = f"h{number}:"
        if is_first:
            server.pipeline(starting_keys(prefix))
        if number % 2:
            for what in rng.choices(EXPIRY_STEPS, k=rng.randint(1, 3)):
                step(prefix, what)
        else:
            step(prefix, rng.choice(firsts) if is_first else firsts[number // 2 % len(firsts)])

    in_snapshot = [number for number in numbers if number % 3 == 0]
    for number in in_snapshot:
        half(number, True)
    server.rewrite_aof()
    for number in in_snapshot:
        half(number, False)
    for number in (number for number in numbers if number % 3):
        half(number, True)
        half(number, False)

    # Reading the keys that no command touched would take most of the time.
    for prefix, commands in histories.items():
        server("DEL", *{words[1] if words[0] != "XGROUP" else words[2] for words in starting_keys(prefix)} - {word for words in commands for word in words})
    return histories


def history_of(text: str) -> str:
    return re.search(r"h\d+:", text).group()


def send(server: Server, path: Path) -> list[str]:
    """Sends a file of commands, and gives the errors."""
    server.socket.sendall(path.read_bytes() + _encode(["ECHO", "end of replies"]))
    return [str(reply) for reply in iter(server._reply, b"end of replies") if isinstance(reply, Exception)]


def listed(file: bytes, *flags: str) -> list[dict]:
    return [json.loads(line) for line in zinspect("log", "--as", "aof", "--json", *flags, input=file).splitlines()]


def table_for(server: Server) -> dict[str, set[str]]:
    """The commands that zinspect's table gives this server, each with its options."""
    release = tuple(map(int, server.release.split(".")[:2]))

    def is_in(since: str) -> bool:
        found = re.search(r"v([\d.]+)" if server.is_valkey else r"^r?([\d.]+)", since)
        return not since or (server.is_valkey and since[0].isdigit()) or bool(found and tuple(map(int, found[1].split("."))) <= release)

    text = (TESTDATA.parent / "src/server/commands/table.rs").read_text()
    return {
        name: {token for token, since in re.findall(r"([A-Z][A-Z0-9-]*|[=~])@?([rv\d.,]*)", arguments) if is_in(since)}
        for names, arguments in re.findall(r'\("([^"]+)",\s*"([^"]*)"\)', text)
        for name, _, since in (row.partition("@") for row in names.split(", ")) if is_in(since)
    }


def tokens(arguments: list) -> Iterator[str]:
    for argument in map(_table, arguments):
        yield from [argument["token"].decode().upper()] if "token" in argument else []
        yield from tokens(argument.get("arguments", []))


def documented(server: Server) -> Iterator[tuple[str, bool, set[str] | None]]:
    """Each command, whether it writes, and its options if the server documents them."""
    docs = _table(server("COMMAND", "DOCS")) if server.version >= (7, 0) else {}
    for row in server("COMMAND"):
        for name, _, flags, *_ in [row, *(row[9] if docs else [])]:
            name = name.decode()
            doc = _table(docs.get(name.split("|")[0], []))
            doc = _table(_table(doc["subcommands"])[name]) if "|" in name else doc
            yield name.upper().replace("|", " "), b"write" in flags, set(tokens(doc["arguments"])) if "arguments" in doc else None


class Table(Case):
    def test_it_has_the_commands_and_options_that_each_server_documents(self) -> None:
        for name, program in SERVERS.items():
            with self.subTest(name), Server(program) as server:
                table, wrong = table_for(server), []
                known = {command: (writes, options) for command, writes, options in documented(server)}
                for command, (writes, options) in known.items():
                    if writes and command not in NEVER_LOGGED and not any(row.split()[0] == command or row == command for row in table):
                        wrong.append((command, "is not in the table"))
                    elif command in table and options is not None:
                        wrong += [(command, option) for option in (table[command] ^ options) - {"*", "$"} if command not in DOCUMENTED_OTHERWISE]
                wrong += [(row, "is not in the server") for row in table if (row if server.version >= (7, 0) else row.split()[0]) not in known]
                self.assertEqual(wrong, [])

    def test_it_reads_what_a_server_takes_and_finds_its_keys(self) -> None:
        for name, program in SERVERS.items():
            with self.subTest(name), Server(program) as server:
                if server.version < (7, 0):
                    continue
                grammar, taken = Grammar(server, random.Random(SEED)), []
                for number, command in enumerate([*grammar.commands] * 6):
                    server.pipeline(starting_keys(f"h{number}:"))
                    taken += [words for words in [grammar.run(command, f"h{number}:")] if words]
                # With two places to store in, a server uses only the last, and `log` shows the command for both.
                taken = [words for words in taken if not {"STORE", "STOREDIST"} <= set(words)]
                file = b"".join(map(_encode, taken))

                verdict = json.loads(zinspect("check", "--for", name, "--as", "aof", "--json", input=file, codes=(0, 1)))
                self.assertEqual([finding["message"] for finding in verdict["findings"]], [])
                keys = {line["offset"]: server("COMMAND", "GETKEYS", *words) for words, line in zip(taken, listed(file), strict=True)
                        if server.supports("COMMAND", "GETKEYS", *words)}
                for end in {key.split(b":")[1] for found in keys.values() for key in found}:
                    want = [offset for offset, found in keys.items() if any(key.endswith(b":" + end) for key in found)]
                    got = {line["offset"]: line["args"] for line in listed(file, "--key", f"*:{end.decode()}")}
                    self.assertEqual([got.get(offset, offset) for offset in got.keys() & keys.keys() ^ set(want)], [], end)


class Histories(Case):
    def test_the_data_is_equal_or_the_command_is_a_listed_loss(self) -> None:
        self.counts: collections.Counter[str] = collections.Counter()
        for writer in WRITERS:
            rng = random.Random(f"{SEED} {writer}")
            for first in range(0, HISTORIES, MOST_IN_ONE_AOF):
                with Server(SERVERS[writer], options=["appendonly yes", "appendfsync no"]) as server:
                    histories = write_histories(server, rng, range(first, min(HISTORIES, first + MOST_IN_ONE_AOF)))
                    aof = server.copy_aof_to(self.folder / f"{writer}-{first}")
                    sent = self.folder / "sent"
                    sent.write_bytes(zinspect("export", aof, "--format", "resp"))
                    time.sleep(3.1)
                    self.live = list(keyspace(server))
                self.counts["histories"] += len(histories)

                with Server(SERVERS[writer], aof=aof) as server:
                    want = list(keyspace(server))
                with self.subTest("RESP", writer=writer), Server(SERVERS[writer]) as server:
                    self.assertEqual(send(server, sent), [])
                    self.assert_explained(want, list(keyspace(server)), histories, set())
                for target in SERVERS.keys() - {writer}:
                    with self.subTest("convert", writer=writer, target=target):
                        self.convert(aof, target, want, histories)
        print(dict(self.counts), file=sys.stderr)

    def assert_explained(self, want: list[dict], got: list[dict], histories: dict, with_loss: set[str]) -> set[str]:
        differences = self.differences(want, got)
        # Redis loses a field from its own AOF if HPERSIST comes after an expiry that has now passed.
        # The data that the writer still holds is right too.
        not_as_live = set(map(history_of, self.differences(self.live, got)))
        self.counts["as live, not as loaded"] += len(set(map(history_of, differences)) - not_as_live)
        differences = [text for text in differences if history_of(text) in not_as_live]
        unexplained = [(text, histories[history_of(text)]) for text in differences if history_of(text) not in with_loss]
        self.assertEqual(len(unexplained), 0, "such as:\n" + "\n".join(str(row)[:600] for row in unexplained[:8]))
        return set(map(history_of, differences))

    def convert(self, aof: Path, target: str, want: list[dict], histories: dict[str, list[Words]]) -> None:
        out = self.folder / "converted"
        shutil.rmtree(out, ignore_errors=True)
        flags = ["--for", target, *([] if target.startswith("redis-8") else ["--strip", "modules"])]
        said = report("convert", aof, *flags, "--allow-loss", "-o", out)
        new = out if any(out.glob("*.manifest")) else out / "appendonly.aof"
        with_loss = {history_of(loss["key"]) for loss in said["lost"] + said["stripped"] if loss["key"]}
        self.assertEqual([finding for finding in report("check", new, "--for", target, codes=(0, 1))["findings"] if finding["severity"] == "error"], [])
        if with_loss:
            self.assertFalse(report("check", aof, "--for", target, codes=(0, 1))["ok"])

        logged = [json.loads(line) for line in zinspect("log", aof, "--json").splitlines()]
        noted = {word for word in ("KEEPTTL", "XCLAIM") if any(word in note["message"] for note in said["notes"])}
        in_note = {history_of(str(words)) for commands in histories.values() for words in commands if words[0] in noted or (words[0] == "XAUTOCLAIM" and "XCLAIM" in noted)}
        in_note |= {history_of(line["args"][1]) for line in logged if "KEEPTTL" in noted and line["args"][0] == "HSETEX" and "KEEPTTL" in line["args"]}

        with Server(SERVERS[target], aof=new) as server:
            changed = self.assert_explained(want, list(keyspace(server)), histories, with_loss | in_note)
            self.counts["changed, and only in a note"] += len(changed - with_loss)
            self.counts.update({"conversions": len(histories), "with a loss": len(with_loss), "equal all the same": len(with_loss - changed)})

            # A loss is needless if the target takes the command as it was logged.
            lost = {(loss["offset"]) for loss in said["lost"] if loss["code"] == "command"}
            for line in logged:
                if line["offset"] in lost and all(isinstance(word, str) for word in line["args"]):
                    self.counts["lost commands"] += 1
                    server.pipeline([["FLUSHALL"], *starting_keys(history_of(str(line["args"])))])
                    is_taken = server.takes(*line["args"])
                    self.counts["lost, though taken"] += is_taken
                    # Redis 6.0 reads no option of a search in a key that does not exist.
                    self.assertTrue(not is_taken or (target == "redis-6.0" and "ANY" in line["args"]), line["args"])


class KnownCases(Case):
    def loaded(self, name: str, aof: Path, options: tuple[str, ...] = ()) -> list[dict]:
        with Server(SERVERS[name], aof=aof, options=options) as server:
            return list(keyspace(server))

    def test_a_resharded_node_keeps_its_keys_in_the_other_fork(self) -> None:
        zinspect("convert", TESTDATA / "aof/resharded", "--for", "valkey-8.1", "-o", self.folder / "new")
        self.assert_same(self.loaded("redis-8.10", TESTDATA / "aof/resharded"), self.loaded("valkey-8.1", self.folder / "new"))

    def test_commands_give_the_keys_that_were_given_more_time(self) -> None:
        for name, writer in [("resharded", "redis-8.10"), ("replica", "valkey-9.1")]:
            self.out.write_bytes(zinspect("export", TESTDATA / "aof" / name, "--format", "resp"))
            with self.subTest(name), Server(SERVERS[writer]) as server:
                self.assertEqual(send(server, self.out), [])
                self.assert_same(self.loaded(writer, TESTDATA / "aof" / name), list(keyspace(server)))

    def test_a_field_that_valkey_made_permanent_stays_in_redis(self) -> None:
        with Server(SERVERS["valkey-9.1"], options=["appendonly yes"]) as server:
            server.pipeline([["HSET", "h", "a", 1, "b", 2], ["HPEXPIRE", "h", 100, "FIELDS", 1, "a"], ["HPERSIST", "h", "FIELDS", 1, "a"]])
            aof = server.copy_aof_to(self.folder / "aof")
        zinspect("convert", aof, "--for", "redis-8.10", "-o", self.folder / "new")
        time.sleep(0.2)
        self.assert_same(self.loaded("valkey-9.1", aof), self.loaded("redis-8.10", self.folder / "new"))

    def starts(self, name: str, aof: Path, setting: str = "maxmemory 0") -> None:
        try:
            starts = self.loaded(name, aof, (setting,)) is not None
        except RuntimeError:
            starts = False
        verdict = report("check", aof, "--for", name, "--set", setting.replace(" ", "="), codes=(0, 1))
        self.assertEqual(verdict["loads"], starts, (name, aof, setting))

    def test_a_damaged_end_and_odd_manifests(self) -> None:
        for name, size in [("redis-8.10", 100), ("redis-8.10", 101), ("redis-8.6", 4096)]:
            self.starts(name, TESTDATA / "aof/zeros-at-end", f"aof-load-corrupt-tail-max-size {size}")

        aof = Path(shutil.copytree(TESTDATA / "aof/flushed", self.folder / "aof"))
        base = "file appendonly.aof.1.base.rdb seq 1 type b\n"
        for text in ["", "#\n", "#", base.replace(" b", " h"), *("#" + "x" * size + "\n" + base for size in (1022, 1023, 1024)), "#" * 3000 + "\n" + base, "#" * 1024 + base]:
            (aof / "appendonly.aof.manifest").write_text(text)
            for name in WRITERS:
                self.starts(name, aof)
