"""dump gives the count that PFCOUNT does. With WRITE=1, this writes testdata/hyperloglogs.rdb anew."""

import os
import re

from servers import Server
from support import SERVERS, TESTDATA, Case, zinspect

SIZES = {"sparse": [0, 1, 2, 100, 900], "dense": [1, 5000, 40_000, 200_000]}


def fill(server: Server) -> None:
    """Each key is left with a stale count. The hash `counts` has what PFCOUNT gives for a copy."""
    for encoding, sizes in SIZES.items():
        server("CONFIG", "SET", "hll-sparse-max-bytes", 3000 if encoding == "sparse" else 0)
        for size in sizes:
            key = f"{encoding}:{size}"
            server.pipeline(("PFADD", key, *range(first, min(first + 5000, size))) for first in range(0, size + 1, 5000))
            server("SET", "copy", server("GET", key))
            server("HSET", "counts", key, server("PFCOUNT", "copy"))
    server("RENAME", "copy", "dense:cached")
    server("HSET", "counts", "dense:cached", server("PFCOUNT", "dense:cached"))


class HyperLogLog(Case):
    def test_the_count_is_the_servers(self):
        for name in ("redis-6.0", "valkey-9.1", "redis-8.10"):
            with Server(SERVERS[name]) as server:
                fill(server)
                server.save_to(self.out)
                for key in server("HKEYS", "counts"):
                    shown = re.search(rb"PFCOUNT +([0-9,]+)\n", zinspect("dump", self.out, "--key", key.decode()))
                    self.assertEqual(int(shown[1].replace(b",", b"")), server("PFCOUNT", key), (name, key))

        if os.environ.get("WRITE"):
            (TESTDATA / "hyperloglogs.rdb").write_bytes(self.out.read_bytes())
