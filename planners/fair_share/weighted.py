"""Weighted dependent rounding (step 3d of section 6.1.1): each agent loses less than its best shared item."""

from collections import defaultdict
from functools import partial

import numpy as np

from ...solver.arrays import Bools, Floats
from ..rounding.bipartite import _cycle_or_maximal_path as cycle_or_maximal_path
from ..rounding.moves import Move, floating, move_along, snapped


def round_weighted(values: Floats, shares: Floats) -> Bools:
    """Who gets each item, given shares by agent and item that add up to at most 1 for an item.

    Along a path or cycle, every inner item keeps its sum and every inner agent its value. The one agent that
    closes a cycle gains.
    """
    agents, items = np.nonzero(shares)
    point, worth = snapped(shares[agents, items]), values[agents, items]
    graph: dict[int, dict[int, int]] = defaultdict(dict)
    for edge in np.flatnonzero(floating(point)).tolist():
        agent, item = int(agents[edge]), ~int(items[edge])
        graph[agent][edge], graph[item][edge] = item, agent
    for start in list(graph):
        while graph[start]:
            edges = np.array(cycle_or_maximal_path(graph, start))
            if len(edges) > 2 and items[edges[0]] == items[edges[-1]]:
                edges = np.roll(edges, 1)
            through_agent = agents[edges[1:]] == agents[edges[:-1]]
            rates = np.cumprod([1.0, *np.where(through_agent, -worth[edges[:-1]] / worth[edges[1:]], -1.0)])
            ends = np.zeros(len(edges))
            ends[[0, -1]] = worth[edges[[0, -1]]]
            move_along(point, edges, rates, partial(_raises, ends))
            for edge in edges[~floating(point[edges])].tolist():
                del graph[int(agents[edge])][edge], graph[~int(items[edge])][edge]
    held = np.zeros(shares.shape, dtype=bool)
    held[agents, items] = point > 0
    # An item whose shares passed 1 by a rounding error keeps its first holder.
    return np.asarray(held & (held.cumsum(axis=0) == 1))


def _raises(weights: Floats, move: Move) -> bool:
    return bool(weights @ (move.forward - move.backward) >= 0)
