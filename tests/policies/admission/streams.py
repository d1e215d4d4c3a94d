"""Small random pools and streams, and an account of them that shares no code with the engine."""

import random
from collections import defaultdict
from fractions import Fraction
from itertools import combinations, product

from allocd.model.common import Release
from allocd.model.parsing import parse_definition, parse_request
from allocd.policies.core import PoolCore


def pool(*nodes, **settings):
    return PoolCore(parse_definition({"kind": "admission", "nodes": list(nodes), **settings}))


def node(name, gpu=0, labels=None, **capacity):
    return {
        "name": name,
        "capacity": capacity,
        "devices": {"gpu": gpu} if gpu else {},
        "labels": labels or {},
    }


def ask(core, **request):
    """Decides a request whose id, unless given, is its `seq`."""
    return core.answer({"id": str(core.seq + 1), **request})


def random_node(generator, name):
    labels = {"zone": generator.choice("ab")}
    return node(
        name, generator.choice([0, 1, 2]), labels, cpu=generator.randint(2, 6), disk=generator.randint(1, 9)
    )


def random_stream(seed, length, node_count=3, releases=0.25, changes=0.08):
    """Nodes and requests of every sort. Some releases will name rejected jobs."""
    generator = random.Random(seed)
    nodes = [random_node(generator, f"n{number}") for number in range(node_count)]
    nodes[0]["devices"] = {"gpu": 2}
    names, requests, running = [each["name"] for each in nodes], [], []

    def amounts():
        gpu = generator.choice([0, 0, 0.3, 0.45, 0.7, 1, 2])
        return {"cpu": generator.randint(1, 30) / 10, "disk": generator.randint(0, 3), "gpu": gpu}

    for number in range(length):
        draw = generator.random()
        if draw < releases and running:
            request = {"release": running.pop(generator.randrange(len(running)))}
        elif draw > 1 - changes / 2:
            request = {"drain": generator.choice(names)}
        elif draw > 1 - changes:
            names.append(generator.choice([*names, f"n{len(names)}"]))
            request = {"add_node": random_node(generator, names[-1])}
        else:
            request = _random_job(generator, sorted(set(names)), amounts)
            running.append(str(number))
        requests.append({"id": str(number), **request})
    return nodes, requests


def _random_job(generator, names, amounts):
    value = {"value": generator.randint(1, 20)} if generator.random() < 0.6 else {}
    where = {"where": {"zone": generator.choice("ab")}} if generator.random() < 0.2 else {}
    if generator.random() < 0.5:
        return {"demand": amounts(), **value, **where}
    options = [
        {"uses": {name: amounts() for name in generator.sample(names, generator.randint(1, 2))}}
        | ({"value": generator.randint(0, 20)} if value else {})
        for _ in range(generator.randint(1, 3))
    ]
    return {"options": options, **where}


def decided(core, requests):
    """The committed requests with their decisions, and the releases of rejected jobs."""
    pairs = [(parse_request(request, "admission"), core.answer(request)) for request in requests]
    return [
        (request, decision) for request, decision in pairs if decision.seq or isinstance(request, Release)
    ]


class Account:
    """Use in fractions, by (node, resource) and by (node, "gpu", device)."""

    def __init__(self, nodes):
        self.nodes = {each["name"]: each for each in nodes}
        self.drained = frozenset()
        self.held = {}

    def copy(self):
        other = Account(self.nodes.values())
        other.drained, other.held = self.drained, dict(self.held)
        return other

    def is_within_capacity(self, extra=()):
        used = defaultdict(Fraction)
        for taken in (*self.held.values(), extra):
            for side, amount in taken:
                used[side] += amount
        return all(amount <= self._capacity(*side) for side, amount in used.items())

    def _capacity(self, name, resource, device=None):
        if device is None:
            return self.nodes[name]["capacity"].get(resource, 0)
        return device < self.nodes[name]["devices"].get("gpu", 0)

    def placements(self, job):
        """Every (value, node or option, devices by node, amounts taken) that is allowed and fits."""
        value = job.get("value", 1)
        if "demand" in job:
            ways = [(value, name, {name: job["demand"]}) for name in self.nodes]
        else:
            ways = [
                (way.get("value", value), number, way["uses"]) for number, way in enumerate(job["options"])
            ]
        for worth, label, uses in ways:
            if all(self._is_allowed(name, job.get("where", {})) for name in uses):
                counts = [int(amounts["gpu"]) or amounts["gpu"] > 0 for amounts in uses.values()]
                for devices in product(*(combinations(range(2), count) for count in counts)):
                    chosen = dict(zip(uses, devices, strict=True))
                    if self.is_within_capacity(taken := self._taken(uses, chosen)):
                        yield worth, label, chosen, taken

    def _is_allowed(self, name, where):
        return name not in self.drained and where.items() <= self.nodes[name]["labels"].items()

    @staticmethod
    def _taken(uses, devices):
        taken = []
        for name, amounts in uses.items():
            taken += [((name, resource), Fraction(str(amounts[resource]))) for resource in ("cpu", "disk")]
            taken += [
                ((name, "gpu", device), min(Fraction(str(amounts["gpu"])), 1)) for device in devices[name]
            ]
        return taken

    def change(self, request):
        if "release" in request:
            self.held.pop(request["release"], None)
        elif "drain" in request:
            self.drained |= {request["drain"]}
        else:
            self.nodes[request["add_node"]["name"]] = request["add_node"]
            self.drained -= {request["add_node"]["name"]}


def is_job(request):
    return "demand" in request or "options" in request


def brute_force(account, requests):
    """The optimum in hindsight."""
    if not account.is_within_capacity():
        return -float("inf")
    if not requests:
        return 0
    first, rest = requests[0], requests[1:]
    if not is_job(first):
        account = account.copy()
        account.change(first)
        return brute_force(account, rest)
    best = brute_force(account, rest)
    for value, _, _, taken in account.placements(first):
        other = account.copy()
        other.held[first["id"]] = taken
        best = max(best, value + brute_force(other, rest))
    return best
