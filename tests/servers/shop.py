"""The data of an imagined online shop: every type in three databases, with sizes that have long tails."""

from __future__ import annotations

import itertools
import json
import random
import time
import uuid
from collections.abc import Iterator

from servers import Server

Command = tuple[object, ...]
WORDS = "oak linen copper lamp chair shelf small large grey amber woven solid pair set spare gift".split()


class Shop:
    def __init__(self, server: Server):
        self.rng = random.Random(7)
        self.has_field_expiries, self.has_templates, self.has_arrays = map(server.knows, ("HPEXPIREAT", "HIMPORT", "ARSET"))
        self.now_ms = int(time.time() * 1000)

    def text(self, words: int) -> str:
        return " ".join(self.rng.choices(WORDS, k=words))

    def tail(self, most: int) -> int:
        return min(most, int(self.rng.paretovariate(0.8)))

    def later_ms(self) -> int:
        return self.now_ms + self.rng.randrange(3600, 90 * 86_400) * 1000

    def customer(self, number: int) -> Iterator[Command]:
        rng, name = self.rng, f"customer:{number}"
        session = f"session:{uuid.UUID(int=rng.getrandbits(128))}"
        yield "SET", session, json.dumps({"id": number, "seen": self.text(self.tail(80))})
        yield "PEXPIREAT", session, self.later_ms()
        yield "SET", f"{name}:logins", self.tail(10**6)
        yield "HSET", name, "mail", f"{self.text(1)}{number}@example.org", f"note{number % 50}", self.text(self.tail(40))
        yield "RPUSH", f"{name}:viewed", *(f"/item/{rng.randrange(10**6)}?from={self.text(1)}" for _ in range(self.tail(2000)))
        yield "SADD", f"{name}:bought", *rng.sample(range(10**7), self.tail(1500))

        if number % 5 == 0:
            cart, items = f"{name}:cart", [f"item:{item}" for item in rng.sample(range(10**6), self.tail(900))]
            yield "HSET", cart, *itertools.chain(*((item, rng.randint(1, 9)) for item in items))
            if self.has_field_expiries:
                yield from (("HPEXPIREAT", cart, self.later_ms(), "FIELDS", 1, item) for item in items)
        if self.has_templates:
            yield "HIMPORT", "SET", f"{name}:address", "address", self.text(self.tail(30)), self.text(1), rng.randrange(10**5)

    def product(self, number: int) -> Iterator[Command]:
        rng, name = self.rng, f"item:{number}"
        yield "SADD", f"{name}:tags", *(f"{self.text(1)}-{rng.randrange(999)}" for _ in range(self.tail(800)))
        yield "ZADD", f"{name}:similar", *itertools.chain(*((rng.random(), f"item:{rng.randrange(10**6)}") for _ in range(self.tail(1200))))
        yield "PFADD", f"{name}:visitors", *rng.sample(range(10**6), self.tail(3000))
        if self.has_arrays:
            yield "ARSET", f"{name}:prices", rng.randrange(400), *(rng.choice([499, "12.5", self.text(2)]) for _ in range(self.tail(365)))

    def warehouse(self, number: int) -> Iterator[Command]:
        name, count = f"orders:{number}", self.tail(3000) * 3
        for order in range(count):
            yield "XADD", name, f"{1_750_000_000_000 + order * 977}-0", "item", self.rng.randrange(10**6), "note", self.text(2)
        for group in ("packing", "billing")[:number % 3]:
            yield "XGROUP", "CREATE", name, group, 0
            yield "XREADGROUP", "GROUP", group, f"worker-{number % 4}", "COUNT", 1 + count // 10, "STREAMS", name, ">"


def fill(server: Server) -> None:
    shop = Shop(server)
    if shop.has_templates:
        server("HIMPORT", "PREPARE", "address", "street", "city", "code")
    for db, (make, count) in enumerate([(shop.customer, 15_000), (shop.product, 3000), (shop.warehouse, 300)]):
        server("SELECT", db)
        commands = itertools.chain.from_iterable(map(make, range(count)))
        while batch := list(itertools.islice(commands, 300)):
            server.pipeline(batch)
