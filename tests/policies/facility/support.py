"""Random facility pools, and answers for them that share no code with the engine."""

from itertools import product

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import lil_array

from allocd.model.parsing import parse_definition, parse_request
from allocd.policies.core import PoolCore
from allocd.policies.kinds import create_bound

SHAPES = ("ordinary", "machines", "zero costs", "one node", "wide range")


def random_pool(seed, shape="ordinary", nodes=5, jobs=16):
    random = np.random.default_rng(seed)
    nodes = 1 if shape == "one node" else nodes

    def amounts(count, high):
        if shape == "wide range":
            return (10 ** random.uniform(-9, 9, count)).tolist()
        values = random.uniform(0, high, count)
        return (values * (random.random(count) < 0.5) if shape == "zero costs" else values).tolist()

    pool = {
        "kind": "facility",
        "congestion_weight": float(random.choice([0.5, 1, 3])),
        "nodes": [
            {"name": f"n{number}", "open_cost": cost, "capacity": float(random.choice([1, 2, 4]))}
            for number, cost in enumerate(amounts(nodes, 20))
        ],
    }
    requests = []
    for number in range(jobs):
        names = [f"n{node}" for node in random.permutation(nodes)[: random.integers(1, nodes + 1)]]
        request = {"id": f"j{number}", "load": dict(zip(names, amounts(len(names), 8), strict=True))}
        if shape != "machines":
            request["cost"] = dict(zip(names, amounts(len(names), 3), strict=True))
        requests.append(request)
    return pool, requests


def start(pool, policy="auto", seed=0):
    return PoolCore(parse_definition({**pool, "policy": policy, "seed": seed}))


def bound_after(pool, requests, policy="greedy"):
    core = start(pool, policy)
    bound = create_bound(core.definition)
    for data in requests:
        request = parse_request(data, "facility")
        bound.add(request, core.decide(request))
    return bound


def _options(pool, request):
    """(node, weighted load, cost) for each node that the request can use."""
    fields = [request.get("load", 0), request.get("cost", 0)]
    for node in pool["nodes"]:
        load, cost = (field.get(node["name"]) if isinstance(field, dict) else field for field in fields)
        if load is not None and cost is not None:
            yield node["name"], pool.get("congestion_weight", 1) * load / node.get("capacity", 1), cost


def cost_of(pool, placed):
    """The objective of (request, node name) pairs."""
    loads, total = {}, 0.0
    for request, node in placed:
        load, cost = next(option[1:] for option in _options(pool, request) if option[0] == node)
        loads[node] = loads.get(node, 0.0) + load
        total += cost
    opening = sum(node.get("open_cost", 0) for node in pool["nodes"] if node["name"] in loads)
    return total + opening + max(loads.values(), default=0.0)


def brute_force(pool, requests):
    choices = product(*([option[0] for option in _options(pool, request)] for request in requests))
    return min(cost_of(pool, zip(requests, nodes, strict=True)) for nodes in choices)


def optimum(pool, requests, *, relaxed=False):
    numbers = {node["name"]: number for number, node in enumerate(pool["nodes"])}
    options = [(job, *option) for job, request in enumerate(requests) for option in _options(pool, request)]
    jobs, nodes, count = len(requests), len(numbers), len(options)
    matrix = lil_array((jobs + nodes + count, count + nodes + 1))
    for k, (job, name, load, _) in enumerate(options):
        matrix[job, k] = matrix[jobs + nodes + k, k] = 1
        matrix[jobs + numbers[name], k] = load
        matrix[jobs + nodes + k, count + numbers[name]] = -1
    matrix[jobs : jobs + nodes, -1] = -1
    costs = [option[3] for option in options] + [node.get("open_cost", 0) for node in pool["nodes"]] + [1]
    rows = LinearConstraint(
        matrix, [1] * jobs + [-np.inf] * (nodes + count), [1] * jobs + [0] * (nodes + count)
    )
    whole = [not relaxed] * (count + nodes) + [False]
    return milp(
        costs, constraints=rows, integrality=whole, bounds=Bounds(0), options={"mip_rel_gap": 1e-9}
    ).fun
