"""Checks and describes a robust assignment, from the input as the user gave it."""

import math
from collections import defaultdict

from ...model.errors import quote
from ..framework.problem import Table
from ..framework.verdict import Verdict
from .schema import Packed, Robust


def check(instance: Robust, packed: Packed) -> Verdict:
    verdict = Verdict(len(packed.containers))
    contents = [set(names) for names in packed.containers]
    homes = defaultdict(list)
    for number, names in enumerate(packed.containers, 1):
        load = math.fsum(instance.items.get(name, 0) for name in names)
        verdict.at_most(f"the load of container {number}", load, instance.capacity or math.inf)
        for name in names:
            homes[name].append(contents[number - 1])
    for name in sorted(homes.keys() - instance.items.keys()):
        verdict.fault(f"{quote(name)} is not an item")
    for name in instance.items:
        if not homes[name]:
            verdict.fault(f"item {quote(name)} is in no container")
        elif others := set.intersection(*homes[name]) - {name}:
            verdict.fault(f"a failure of {quote(min(others))} takes down every replica of {quote(name)}")
    return verdict


def summary(instance: Robust, packed: Packed) -> list[Table]:
    rows = [
        (str(number), len(names), math.fsum(map(instance.items.__getitem__, names)), instance.capacity)
        for number, names in enumerate(packed.containers, 1)
    ]
    contents = [(str(number), ", ".join(names)) for number, names in enumerate(packed.containers, 1)]
    return [
        Table("Loads", ("container", "items", "load", "limit"), rows),
        Table("Containers", ("container", "items"), contents),
    ]
