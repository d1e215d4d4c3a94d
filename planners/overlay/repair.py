"""A plan within every limit, built demand by demand, and the neighbourhoods that improve it."""

import numpy as np

from ...solver.arrays import Bools, Floats, Ints
from .network import ENOUGH, Network


def repair(network: Network, preferred: Bools) -> Bools | None:
    """Each demand takes the routes that add the least cost for their weight, a preferred one counting as
    free; failing that, its heaviest. None if the fan-outs run out.
    """
    used, room = np.zeros(len(network.feed), dtype=bool), network.fanout.copy()
    is_fed = np.zeros(len(network.feed_cost), dtype=bool)
    firsts = np.searchsorted(network.demand, np.arange(network.demand_count + 1))
    for demand in np.argsort(np.bincount(network.demand, network.weight), kind="stable"):
        routes = np.arange(firsts[demand], firsts[demand + 1])
        routes = routes[room[network.reflector[routes]] > 0]
        reflector, feed = network.reflector[routes], network.feed[routes]
        opening = (
            network.open_cost[reflector] * (room == network.fanout)[reflector] / network.fanout[reflector]
        )
        cost = (network.route_cost[routes] + network.feed_cost[feed] * ~is_fed[feed] + opening) * ~preferred[
            routes
        ]
        taken = _take(network, routes, cost) or _take(network, routes, np.ones(len(routes)))
        if not taken:
            return None
        used[taken] = is_fed[network.feed[taken]] = True
        room[network.reflector[taken]] -= 1
    return used


def _take(network: Network, routes: Ints, cost: Floats) -> list[int]:
    taken, missing = [], ENOUGH
    while missing > 0:
        if not len(routes):
            return []
        useful = np.minimum(network.weight[routes], missing)
        route = routes[np.lexsort((-useful, cost / useful))[0]]
        taken.append(route)
        missing -= network.weight[route]
        others = network.colour[routes] != network.colour[route]
        routes, cost = routes[others], cost[others]
    return taken


def nearby_routes(network: Network, random: np.random.Generator, point: Floats, size: int) -> Ints:
    """All reflectors and feeds, and the routes of `size` demands: those that use a few random reflectors."""
    used = network.split(point)[2] > 0.5
    turn = np.full(network.demand_count, np.inf)
    np.minimum.at(
        turn, network.demand[used], random.permutation(len(network.fanout))[network.reflector[used]]
    )
    chosen = np.argsort(turn + random.random(len(turn)))[:size]
    return np.flatnonzero(
        np.append(np.ones(len(point) - len(used), dtype=bool), np.isin(network.demand, chosen))
    )
