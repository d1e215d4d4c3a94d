"""Dual ascent: a lower bound on the optimum that grows job by job, at the price of one look at the options.

With node weights w that add up to at most the congestion weight, and slack_i starting at node i's opening
cost, a job adds alpha = min_i (cost_i + w_i load_i + slack_i), and each slack_i falls by what alpha exceeds
cost_i + w_i load_i. That keeps the dual of the LP feasible, so the sum of the alphas is at most the optimum.
"""

import math

import numpy as np

from ...solver.arrays import Floats, Ints
from ...solver.compiled import compiled

WEIGHT = 0
SLACK = 1


def start(weights: Floats, open_cost: Floats) -> Floats:
    """A dual solution with no jobs: a row of weights and a row of slacks."""
    return np.array([weights, open_cost])


def with_node(dual: Floats, open_cost: float) -> Floats:
    """The same dual with one more node, which gets no weight."""
    return np.append(dual, [[0.0], [open_cost]], axis=1)


@compiled
def ascend(nodes: Ints, load: Floats, cost: Floats, dual: Floats, keep: bool) -> float:
    """The job's alpha. The dual takes the job only if `keep` is set."""
    alpha = math.inf
    for k, node in enumerate(nodes):
        alpha = min(alpha, cost[k] + dual[WEIGHT, node] * load[k] + dual[SLACK, node])
    if keep:
        for k, node in enumerate(nodes):
            used = alpha - cost[k] - dual[WEIGHT, node] * load[k]
            if used > 0:
                dual[SLACK, node] = max(dual[SLACK, node] - used, 0.0)
    return alpha


@compiled
def least_total(nodes: Ints, load: Floats, cost: Floats, open_cost: Floats, weight: float) -> float:
    """The optimum of this job alone."""
    least = math.inf
    for k, node in enumerate(nodes):
        least = min(least, open_cost[node] + weight * load[k] + cost[k])
    return least
