from collections import Counter
from itertools import pairwise, product

import networkx

SEEDS = 20


def generate(random, size=6, demand_count=4):
    is_star, is_soft = random.random() < 0.3, random.random() < 0.4
    parents = [0 if is_star else int(random.integers(node)) for node in range(1, size)]
    ends = [random.choice(size, 2, replace=not is_star).tolist() for _ in range(demand_count)]
    graph = networkx.Graph(enumerate(parents, 1))
    direct = Counter(hop for pair in ends for hop in pairwise(networkx.shortest_path(graph, *pair)))
    nodes = [{"name": f"n{node}"} for node in range(size)]
    if random.random() < 0.4:
        for node in nodes:
            node["capacity"] = int(random.integers(0, 4))
    return {
        "capacities": "soft" if is_soft else "hard",
        "capacity": int(random.integers(2, 4)),
        "nodes": nodes,
        "links": [
            {
                "from": f"n{node}",
                "to": f"n{parent}",
                "bandwidth": max(direct[node, parent], direct[parent, node]) + int(random.random() < 0.3),
            }
            for node, parent in enumerate(parents, 1)
        ],
        "demands": [{"from": f"n{one}", "to": f"n{other}"} for one, other in ends],
    }


def brute_force(instance):
    """Every firewall for every demand."""
    bandwidth = {frozenset((link["from"], link["to"])): link["bandwidth"] for link in instance["links"]}
    paths = dict(networkx.all_pairs_shortest_path(networkx.Graph(map(tuple, bandwidth))))
    capacity = {node["name"]: node.get("capacity", instance["capacity"]) for node in instance["nodes"]}
    counts = []
    for choice in product([name for name in capacity if capacity[name]], repeat=len(instance["demands"])):
        needed = [-(-units // capacity[name]) for name, units in Counter(choice).items()]
        if sum(needed) < min(counts, default=99) and (instance["capacities"] == "soft" or max(needed) == 1):
            walks = (
                paths[each["from"]][via] + paths[via][each["to"]][1:]
                for each, via in zip(instance["demands"], choice, strict=True)
            )
            loads = Counter(hop for walk in walks for hop in pairwise(walk))
            if all(load <= bandwidth[frozenset(hop)] for hop, load in loads.items()):
                counts.append(sum(needed))
    return min(counts, default=None)


def applies(instance, algorithm):
    if algorithm == "soft":
        return instance["capacities"] == "soft" and "capacity" not in instance["nodes"][0]
    if algorithm == "star":
        is_star = all(link["to"] == "n0" for link in instance["links"])
        loops = any(each["from"] == each["to"] for each in instance["demands"])
        return instance["capacities"] == "hard" and is_star and not loops
    return True


def holds(instance, plan, optimum):
    if plan.guarantee.startswith("Optimal"):
        assert applies(instance, "soft") and plan.feasible and plan.objective == optimum
    elif "13 times" in plan.guarantee:
        assert plan.feasible and plan.objective <= 13 * optimum
    else:
        assert plan.objective <= optimum
        assert all("link" in each.message and each.factor <= 2 for each in plan.violations)
