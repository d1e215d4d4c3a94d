from itertools import product

import networkx

from tests.planners.cases.ordering import precedences


def generate(random):
    return {
        "stages": int(random.integers(2, 4)),
        "jobs": [{"name": f"j{job}"} for job in random.permutation(7)],
        "precedences": precedences(random, 7, 15, acyclic=True),
    }


def brute_force(instance):
    edges = [
        (int(each["before"][1:]), int(each["after"][1:]), each["weight"]) for each in instance["precedences"]
    ]
    return min(
        sum(weight for before, after, weight in edges if stage[before] >= stage[after])
        for stage in product(range(instance["stages"]), repeat=len(instance["jobs"]))
    )


def holds(instance, plan, optimum):
    graph = networkx.DiGraph((each["before"], each["after"]) for each in instance["precedences"])
    graph.remove_edges_from(plan.solution.deleted)
    assert networkx.dag_longest_path_length(graph) < instance["stages"]
    assert plan.feasible and plan.objective <= instance["stages"] * plan.bound + 1e-6
