import math
from itertools import product

import networkx

SEEDS = 12


def generate(random):
    kind, copies = random.integers(3), int(random.integers(1, 3))
    if kind == 0:
        edges = [[f"v{end}" for end in random.choice(5, 2, replace=False)] for _ in range(9)]
        return {"edges": edges, "capacity": int(random.integers(2, 4)), "copies": copies}
    holders = [random.choice(6, 2 if kind == 1 else 3, replace=False) for _ in range(10)]
    sets = [
        {"name": f"s{at}", "covers": [f"e{each}" for each, among in enumerate(holders) if at in among]}
        for at in range(6)
    ]
    if kind == 1:
        return {"sets": [each | {"cost": int(random.integers(4, 7))} for each in sets]}
    return {"sets": [each | {"capacity": int(random.integers(2, 5))} for each in sets]}


def _members(instance):
    if "sets" in instance:
        return instance["sets"]
    names = sorted({end for edge in instance["edges"] for end in edge})
    return [{"covers": [at for at, edge in enumerate(instance["edges"]) if name in edge]} for name in names]


def brute_force(instance):
    sets = _members(instance)
    elements = {element for each in sets for element in each["covers"]}
    choices = product(range(instance.get("copies", 1) + 1), repeat=len(sets))
    for cost, copies in sorted(
        (sum(each.get("cost", 1) * count for each, count in zip(sets, copies, strict=True)), copies)
        for copies in choices
    ):
        places = networkx.Graph(
            (element, (at, place))
            for at, (each, count) in enumerate(zip(sets, copies, strict=True))
            for place in range(count * each.get("capacity", instance.get("capacity", len(each["covers"]))))
            for element in each["covers"]
        )
        if elements <= set(places) and len(networkx.bipartite.maximum_matching(places, elements)) == 2 * len(
            elements
        ):
            return cost
    return None


def holds(instance, plan, optimum):
    assert plan.feasible
    if "edges" in instance:
        factor = 34 if instance["copies"] == 1 else 38
    else:
        factor = 65 if "capacity" in instance["sets"][0] else 4 * math.log(10)
    assert plan.objective <= factor * plan.bound <= factor * optimum + 1e-6
