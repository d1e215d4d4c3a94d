"""The compiled loops of the fast rule; `fast.py` explains it. They keep their state in one table."""

import math

import numpy as np

from ...solver.arrays import Bools, Floats, Ints
from ...solver.compiled import compiled

# The rows of the table, which has a column for each node.
BIAS = 0  # The logarithm of the learned price over the capacity.
PRICE = 1  # Per unit of load. The prices of the nodes in service add up to the congestion weight.
PRESSURE = 2  # The node's term of the potential.
REGRET = 3  # What the live jobs would save with this node open.
FORGONE = 4  # What all jobs so far would have saved there, each as things stood when it came.
CREDIT = 5  # Openings paid elsewhere for jobs that this node could have served.
ROWS = 6

_LARGEST_EXPONENT = 200.0
# A node that the sample never uses must not become so cheap that its load stops counting.
_LARGEST_BIAS = 4.0


@compiled
def score(
    nodes: Ints,
    load: Floats,
    cost: Floats,
    due: Floats,
    table: Floats,
    weight: float,
    steepness: float,
    total_pressure: float,
    horizon: float,
) -> int:
    """The position of the best option."""
    running = np.empty(len(nodes))
    best, best_score = -1, math.inf
    for k, node in enumerate(nodes):
        rise = load[k]
        if rise > 0 and steepness > 0 and total_pressure > 0:
            exponent = min(steepness * rise, _LARGEST_EXPONENT)
            share = table[PRESSURE, node] / total_pressure
            beyond = rise - exponent / steepness if exponent == _LARGEST_EXPONENT else 0.0
            rise = math.log1p(share * math.expm1(exponent)) / steepness + beyond
        running[k] = cost[k] + weight * rise
        if due[node] == 0 and running[k] < best_score:
            best, best_score = k, running[k]
    # A closed node must beat the open ones for this job. Of those that do, the one with most to offer opens.
    best_offer = math.inf
    for k, node in enumerate(nodes):
        unpaid = due[node] - horizon * table[REGRET, node]
        if due[node] > 0 and running[k] + max(unpaid, 0.0) < best_score:
            offer = running[k] + unpaid - horizon * table[CREDIT, node]
            if offer < best_offer:
                best, best_offer = k, offer
    return best


@compiled
def learn(nodes: Ints, load: Floats, cost: Floats, due: Floats, table: Floats, chosen: int) -> None:
    """Note what the closed nodes would have saved this job."""
    paid = cost[chosen] + table[PRICE, nodes[chosen]] * load[chosen]
    opening = due[nodes[chosen]]
    for k, node in enumerate(nodes):
        if due[node] > 0:
            saving = paid - cost[k] - table[PRICE, node] * load[k]
            if opening > 0:
                # The new node may serve the same past jobs. The next survey counts what is left.
                table[REGRET, node] = 0.0
                table[CREDIT, node] += min(max(opening + saving, 0.0), opening)
            elif saving > 0:
                table[REGRET, node] += saving
            table[FORGONE, node] += max(saving, 0.0)


@compiled
def survey(
    starts: Ints,
    nodes: Ints,
    load: Floats,
    cost: Floats,
    price: Floats,
    serving: Bools,
    blur: float,
    weight: float,
) -> tuple[Floats, Floats]:
    """The load that each node would draw from the sample at these prices, and what a closed one would save.

    A job is split among the nodes within `blur` of its best, which keeps the loads continuous in the prices.
    """
    drawn, saved = np.zeros(len(price)), np.zeros(len(price))
    # With one more node sharing the congestion weight, the others' prices fall by this share.
    relief = price / (price + weight) if weight > 0 else np.zeros(len(price))
    barred = np.where(serving, 0.0, math.inf)
    near = np.empty(len(price), dtype=np.int64)
    for job in range(len(starts) - 1):
        first, last = np.uint64(starts[job]), np.uint64(starts[job + 1])
        best, charge = math.inf, 0.0
        for k in range(first, last):
            node = np.uint64(nodes[k])
            total = cost[k] + price[node] * load[k] + barred[node]
            if total < best:
                best, charge = total, price[node] * load[k]
        if best == math.inf:
            continue
        width = blur * charge + 1e-12 * best + 1e-200
        count = 0
        for k in range(first, last):
            node = np.uint64(nodes[k])
            near[count] = k
            count += cost[k] + (price[node] * load[k]) * (1 - relief[node]) < best + width
        shares = 0.0
        for k in near[:count]:
            if serving[nodes[k]]:
                shares += max(1 - (cost[k] + price[nodes[k]] * load[k] - best) / width, 0.0)
        for k in near[:count]:
            node = nodes[k]
            gain = best - cost[k] - price[node] * load[k]
            if serving[node]:
                drawn[node] += load[k] * max(1 + gain / width, 0.0) / shares
            else:
                gain += relief[node] * (price[node] * load[k] - charge)
                drawn[node] += load[k] * min(max(0.5 + gain / width, 0.0), 1.0)
                saved[node] += max(gain, 0.0)
    return drawn, saved


@compiled
def revise(
    table: Floats,
    drawn: Floats,
    saved: Floats,
    serving: Bools,
    weight: float,
    live_per_sampled: float,
    step: float,
    trust: float,
) -> None:
    """Move each price towards the one at which its node draws the common load, and restate the regrets."""
    level = (table[PRICE] * drawn * serving).sum() / weight if weight > 0 else 0.0
    for node in range(len(drawn)):
        if not serving[node]:
            price = table[PRICE, node]
            congestion = level * weight * price / (price + weight) if level > 0 else 0.0
            # Scaling the sample up must not claim more than jobs really passed up.
            direct = min(live_per_sampled * saved[node], max(saved[node], table[FORGONE, node]))
            table[REGRET, node] = live_per_sampled * congestion + direct
        if level > 0:
            excess = 2 * (drawn[node] - level) / (drawn[node] + level)
            bias = table[BIAS, node] + step * (excess - table[BIAS, node] / trust)
            table[BIAS, node] = min(max(bias, -_LARGEST_BIAS), _LARGEST_BIAS)


@compiled
def set_prices(
    table: Floats, capacity: Floats, load: Floats, serving: Bools, weight: float, steepness: float, top: float
) -> float:
    """Derive the prices and the pressures from the biases. Returns the total pressure."""
    total = 0.0
    for node in range(len(capacity)):
        table[PRICE, node] = capacity[node] * math.exp(table[BIAS, node])
        total += table[PRICE, node] * serving[node]
    if total == 0:
        total = table[PRICE].sum()
    total_pressure = 0.0
    for node in range(len(capacity)):
        table[PRICE, node] *= weight / total
        table[PRESSURE, node] = table[PRICE, node] * math.exp(steepness * (load[node] - top))
        total_pressure += table[PRESSURE, node] * serving[node]
    return total_pressure
