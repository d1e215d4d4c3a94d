"""Seeded covering instances, and answers about them that share no code with the engine."""

import math
from collections import defaultdict

import numpy as np
from scipy.optimize import linprog

from allocd.model.parsing import parse_definition, parse_request
from allocd.policies.core import PoolCore
from allocd.policies.kinds import create_bound


def matrices(seed, rows=4, variables=12, constraints=15, width=4, decades=1.0):
    """Dense P and C whose non-zeros lie between 10^-decades and 10^decades. Every variable is packed."""
    random = np.random.default_rng(seed)
    packed = random.random((rows, variables)) < 0.3
    packed[random.integers(rows, size=variables), np.arange(variables)] = True
    named = random.random((constraints, variables)).argsort(axis=1) < random.integers(
        1, width + 1, (constraints, 1)
    )
    return tuple(mask * 10 ** random.uniform(-decades, decades, mask.shape) for mask in (packed, named))


def _named(line):
    return {f"x{variable:04}": float(line[variable]) for variable in np.flatnonzero(line)}


def trace(packing, covering):
    rows = [{"name": f"r{number}", "uses": _named(line)} for number, line in enumerate(packing)]
    requests = [{"id": f"c{number}", "cover": _named(line)} for number, line in enumerate(covering)]
    return {"kind": "covering", "packing": rows}, requests


def extreme_trace(seed, decades):
    """Limits and needs span the range too, and half of all numbers are at its very ends."""
    random = np.random.default_rng(seed)
    pool, requests = trace(*matrices(seed, rows=1 + seed % 4, variables=8, constraints=8))

    def draw():
        return (
            float(f"1e{decades * random.choice([-1, 1])}")
            if random.random() < 0.5
            else 10 ** random.uniform(-decades, decades)
        )

    for holders, amounts, side in ((pool["packing"], "uses", "limit"), (requests, "cover", "need")):
        for holder in holders:
            holder[amounts] = {name: draw() for name in holder[amounts]}
            holder[side] = draw()
    return pool, requests


def optimum(packing, covering):
    rows, variables = packing.shape
    matrix = np.block([[packing, -np.ones((rows, 1))], [-covering, np.zeros((len(covering), 1))]])
    limits = np.concatenate([np.zeros(rows), -np.ones(len(covering))])
    return linprog(np.eye(variables + 1)[-1], matrix, limits).fun


def _spread(matrix):
    return matrix.max() / matrix[matrix > 0].min()


def sigma(packing, covering):
    mu = 1 + 1 / (3 * math.log(math.e * len(packing)))
    width = max(np.count_nonzero(matrix, axis=1).max() for matrix in (packing, covering))
    return math.e**2 * math.log(mu * width**2 * _spread(packing) * _spread(covering))


def core(pool, policy):
    return PoolCore(parse_definition(pool | {"policy": policy}))


def decide_all(pool, requests, policy):
    made = core(pool, policy)
    return made, [made.answer(request) for request in requests]


def add_all(bound, requests):
    for request in requests:
        bound.add(parse_request(request, "covering"), None)
    return bound


def bound_of(pool, requests):
    return add_all(create_bound(parse_definition(pool)), requests)


def levels_of(decisions):
    levels = defaultdict(float)
    for decision in decisions:
        for name, amount in decision.raised.items():
            levels[name] += amount
    return levels


def objective_of(pool, decisions):
    levels = levels_of(decisions)
    return max(
        sum(use * levels[name] for name, use in row["uses"].items()) / row.get("limit", 1)
        for row in pool["packing"]
    )
