"""The compiled loops of `stranding`."""

import numpy as np

from ...model.quantities import ONE
from ...solver.arrays import Bools, Floats, Ints
from ...solver.compiled import compiled

# Plain tuples, since numba takes named ones slowly.
Nodes = tuple[Floats, Floats, Ints, Ints]
"""The ledger's `rounded_free`, `all_shares`, `first_device` and `device_counts`."""

Table = tuple[Ints, Floats, Floats, Floats, Ints, Ints]
"""The workload: the resources that it demands; by resource and shape, the amount and the average jobs per unit;
by shape, the weight and the selector's bit; and by node, the bits of the selectors that it matches."""

Cache = tuple[Ints, Ints, Floats, int, int]
"""The ledger's `states`; tags and scores; and the salts of this demand's scores and of usable capacities."""

# Near ties go to the fuller node, and on it to the fuller device, which keeps room for large jobs.
_FULLER_NODE = 0.1
_FULLER_NODE_JOBS = 10.0
_FULLER_DEVICE = 0.01
_DEVICES_TRIED = 16
_SCRAMBLE = 0x2545F4914F6CDD1D


@compiled
def _usable(
    node: int, demand: Floats, shared: int, share: float, nodes: Nodes, table: Table, work: Floats
) -> float:
    """Usable capacity once `demand` is taken: of the resource `shared`, from a device with `share` free."""
    free, all_shares, first_device, device_counts = nodes
    resources, needs, per_job, weights, bits, matched = table
    shapes = len(weights)
    for shape in range(shapes):
        work[0, shape] = np.inf if bits[shape] & matched[node] else 0.0
    for resource in resources:
        first, count = first_device[resource, node], device_counts[resource, node]
        plain = free[resource, node] - demand[resource]
        for shape in range(shapes):
            work[1, shape] = 0.0
        if count:
            taken = demand[resource]
            source = share if resource == shared else _next_share(all_shares, first, count, taken)
            plain = -taken if taken >= ONE else 0.0
            for device in range(first, first + count):
                left = all_shares[device]
                if left == source and taken < ONE:
                    left, source = left - taken, -1.0
                if left == ONE:
                    plain += ONE
                elif left:
                    for shape in range(shapes):
                        work[1, shape] += left if left >= needs[resource, shape] else 0.0
        for shape in range(shapes):
            need = needs[resource, shape]
            amount = plain + work[1, shape]
            jobs = amount * per_job[resource, shape] if amount >= need else 0.0
            work[0, shape] = jobs if (need > 0) & (jobs < work[0, shape]) else work[0, shape]
    total = 0.0
    for shape in range(shapes):
        total += weights[shape] * work[0, shape]
    return total


@compiled
def _next_share(all_shares: Floats, first: int, count: int, least: float) -> float:
    """The smallest free share that is at least `least`, or infinity."""
    found = np.inf
    for device in range(first, first + count):
        if least <= all_shares[device] < found:
            found = all_shares[device]
    return found


@compiled
def _best_device(
    node: int, demand: Floats, shared: int, nodes: Nodes, table: Table, work: Floats
) -> tuple[float, float]:
    """The most usable capacity that the demand can leave, and the free share of the device that does it."""
    if shared < 0:
        return _usable(node, demand, shared, 0.0, nodes, table, work), 0.0
    _, all_shares, first_device, device_counts = nodes
    most, best, share = -np.inf, 0.0, demand[shared] - 1
    for attempt in range(_DEVICES_TRIED):
        least = share + 1 if attempt < _DEVICES_TRIED - 1 else max(share + 1, ONE)
        share = _next_share(all_shares, first_device[shared, node], device_counts[shared, node], least)
        if share > ONE:
            break
        left = _usable(node, demand, shared, share, nodes, table, work) - _FULLER_DEVICE * share / ONE
        if left > most:
            most, best = left, share
    return most, best


@compiled
def least_stranding(
    demand: Floats, among: Bools, room: Floats, nodes: Nodes, table: Table, cache: Cache
) -> tuple[int, int, int]:
    """The node, and the resource and device of the demand's first share; -1 for each that there is not."""
    _, all_shares, first_device, device_counts = nodes
    states, tags, scores, demand_salt, node_salt = cache
    matched, mask = table[5], len(tags) - 1
    fits, nothing, work = np.empty(len(among), np.bool_), np.zeros(len(demand)), np.empty((2, len(table[3])))
    for node in range(len(among)):
        fits[node] = among[node]
    for resource in range(len(demand)):
        amount = demand[resource]
        if amount:
            for node in range(len(among)):
                fits[node] &= room[resource, node] >= amount
    least, best, shared = np.inf, -1, -1
    for node in range(len(among)):
        if not fits[node]:
            continue
        if best < 0:
            for resource in range(len(demand) - 1, -1, -1):
                if 0 < demand[resource] < ONE and device_counts[resource, node]:
                    shared = resource
        state = states[node] + matched[node] * _SCRAMBLE
        tag = (state ^ demand_salt) * _SCRAMBLE
        slot = (tag >> 32) & mask
        if tags[slot] != tag:
            node_tag = (state ^ node_salt) * _SCRAMBLE
            node_slot = (node_tag >> 32) & mask
            if tags[node_slot] != node_tag:
                tags[node_slot], scores[node_slot] = (
                    node_tag,
                    _usable(node, nothing, shared, 0.0, nodes, table, work),
                )
            before = scores[node_slot]
            loss = before - _best_device(node, demand, shared, nodes, table, work)[0]
            tags[slot], scores[slot] = tag, loss + _FULLER_NODE * before / (before + _FULLER_NODE_JOBS)
        if scores[slot] < least:
            least, best = scores[slot], node
    if best < 0 or shared < 0:
        return best, -1, -1
    share, device = _best_device(best, demand, shared, nodes, table, work)[1], 0
    while all_shares[first_device[shared, best] + device] != share:
        device += 1
    return best, shared, device
