import math
from itertools import combinations, product


def generate(random):
    plain = random.random() < 0.5
    items = "abcdefg" if plain else "abcde"
    agents = [
        {
            "name": f"p{at}",
            "values": {item: int(random.integers(1, 30)) for item in items if random.random() < 0.85},
        }
        for at in range(3)
    ]
    if plain:
        return {"agents": agents}
    return {"agents": agents, "limit": 2, "items": {item: int(random.integers(1, 3)) for item in items}}


def applies(instance, algorithm):
    return algorithm != "configuration" or "limit" not in instance


def best_least(values, copies, limit=math.inf, conflicts=()):
    """`values` has a map for each agent. Every item goes to every group of agents in turn."""
    agents, best = range(len(values)), 0
    fewest = 1 if limit == math.inf and not conflicts else 0
    groups = [
        [group for size in range(fewest, count + 1) for group in combinations(agents, size)]
        for count in copies.values()
    ]
    for holders in product(*groups):
        bundles = [
            {item for item, group in zip(copies, holders, strict=True) if agent in group} for agent in agents
        ]
        if all(len(bundle) <= limit and not any(map(bundle.issuperset, conflicts)) for bundle in bundles):
            best = max(
                best, min(sum(values[agent].get(item, 0) for item in bundles[agent]) for agent in agents)
            )
    return best


def brute_force(instance):
    values = [agent["values"] for agent in instance["agents"]]
    copies = instance.get("items", dict.fromkeys("abcdefg", 1))
    return best_least(values, copies, instance.get("limit", math.inf), instance.get("conflicts", ()))


def holds(instance, plan, optimum):
    assert plan.feasible
    if plan.algorithm != "item-limits" and "limit" not in instance:
        assert plan.objective >= optimum / (25 * math.sqrt(3 * math.log(3)))
        return
    for agent in instance["agents"]:
        value = sum(agent["values"][item] for item in plan.solution.bundles[agent["name"]])
        assert value >= optimum - max(agent["values"].values())
