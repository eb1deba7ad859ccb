"""Asks a real server whether it loads a file, faster than by starting one each time."""

from __future__ import annotations

import shutil
from pathlib import Path

from servers import ReplyError, Server
from support import SERVERS


class Loader:
    """DEBUG RELOAD runs the code that loads a file at the start. A refusal ends the server, so another is started."""

    def __init__(self, name: str):
        self.name, self.is_deep = name, False
        with Server(SERVERS[name]) as probe:
            self.version = probe.version
        self.options = ["enable-debug-command yes"] * (self.version >= (7, 0))
        self.options += ["crash-log-enabled no"] * (self.version >= (6, 2))
        self.running: Server | None = None

    def __enter__(self) -> Loader:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        if self.running:
            self.running.__exit__()
        self.running = None

    def start(self, file: Path | None = None) -> None:
        self.stop()
        deep = ["sanitize-dump-payload yes"] * (self.is_deep and self.version >= (6, 2))
        self.running = Server(SERVERS[self.name], file, self.options + deep)
        self.running.socket.settimeout(20)

    def validate_in_depth(self, is_deep: bool) -> None:
        self.stop()
        self.is_deep = is_deep

    @property
    def server(self) -> Server:
        if not self.running:
            self.start()
        return self.running

    def starts_from(self, file: Path) -> bool:
        try:
            self.start(file)
        except (RuntimeError, OSError):
            return False
        return True

    def loads(self, file: Path) -> bool:
        # Freeing a damaged value can crash a server, which says nothing of the next file.
        try:
            self.server("FLUSHALL")
        except OSError:
            self.stop()

        shutil.copyfile(file, self.server.rdb)
        try:
            self.server("DEBUG", "RELOAD", "NOSAVE")
        except ReplyError:
            return False
        except OSError:
            self.stop()
            return False
        return True
