"""Places a demand where it strands least capacity, after "Beware of Fragmentation" by Weng et al.

A node's *usable* capacity is what a job drawn from the workload could use of it, counted in average jobs:
nothing if that job does not fit, no device with too small a share left, and no more of one resource than the
others can accompany. A demand goes to the node and device whose usable capacity falls least. There is no
guarantee. A decision scans the nodes once, and scores only the states that it has not met with this demand.
"""

from collections import defaultdict

import numpy as np

from ...solver.arrays import Bools, Floats, Ints
from ..engine import State
from .cluster import Cluster, Where
from .jobs import Job
from .ledger import Ledger, Placement
from .stranding_scan import Table, least_stranding
from .workload import Shape, Workload

# A node's other resources are there to keep its devices busy, so jobs without devices count for little.
_WEIGHT_WITHOUT_DEVICES = 0.01
# Jobs lighter than the average can still use what an average one cannot accompany.
_LIGHTER = 1.1
# Selectors are bits of one integer. The first is the empty selector, which also stands for the rarest ones.
_SELECTORS = 63
_CACHED_SCORES_PER_NODE = 128
_MOST_CACHED_SCORES = 2**20


class Stranding:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._workload = Workload()
        self._tabulated_version = -1
        # Scores by a hash of the table, the demand and the node's state. A new salt retires them all.
        self._tags: Ints = np.zeros(0, dtype=np.int64)
        self._scores: Floats = np.zeros(0)
        self._salt = 0

    def choose(self, job: Job) -> Placement | None:
        ledger = self._ledger
        if job.missing:
            return None
        if self._tabulated_version != ledger.cluster.version:
            self._tabulate()
        node, resource, device = self._scan(job, ledger.cluster.eligible(job.where))
        if node >= 0 and not ledger.fits(node, job.needs):
            # The scan reads rounded amounts, which may hide that a little is missing.
            node, resource, device = self._scan(job, ledger.fitting(job))
        if node < 0:
            return None
        placement = ledger.place_tightly(job, node)
        if device >= 0:
            placement.devices[node, resource] = [device]
        return placement

    def note(self, job: Job) -> None:
        if self._workload.note(job):
            self._tabulated_version = -1

    def snapshot(self) -> State:
        return self._workload.snapshot()

    def restore(self, state: State) -> None:
        self._workload.restore(state)
        self._tabulated_version = -1

    def _scan(self, job: Job, among: Bools) -> tuple[int, int, int]:
        ledger = self._ledger
        demand = np.zeros(len(ledger.cluster.resources))
        for resource, amount in job.needs:
            demand[resource] = float(amount)
        nodes = ledger.rounded_free, ledger.all_shares, ledger.first_device, ledger.device_counts
        cache = ledger.states, self._tags, self._scores, hash((job.needs, self._salt)), self._salt
        return least_stranding(demand, among, ledger.rounded_room, nodes, self._table, cache)

    def _tabulate(self) -> None:
        cluster = self._ledger.cluster
        self._table = _tabulate(self._workload.weights, cluster)
        self._tabulated_version = cluster.version
        self._salt = hash((self._salt, 1))
        size = min(_CACHED_SCORES_PER_NODE << len(cluster.nodes).bit_length(), _MOST_CACHED_SCORES)
        if len(self._tags) != size:
            self._tags, self._scores = np.zeros(size, dtype=np.int64), np.zeros(size)


def _tabulate(weights: dict[Shape, float], cluster: Cluster) -> Table:
    needs = np.zeros((len(cluster.resources), len(weights)))
    selectors: defaultdict[Where, float] = defaultdict(float, {(): np.inf})
    families: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)
    for position, (shape, weight) in enumerate(weights.items()):
        resources, amounts = zip(*shape.needs, strict=True)
        needs[resources, position] = amounts
        selectors[shape.where] += weight
        families[resources].append(position)
    shares, per_job = np.array(list(weights.values())), np.zeros_like(needs)
    for resources, members in families.items():
        devices = np.array([cluster.is_device[resource] for resource in resources])
        block = np.ix_(resources, members)
        average = (needs[block] * shares[members]).sum(axis=1) / shares[members].sum()
        per_job[block] = (np.where(devices, 1, _LIGHTER) / average)[:, None]
        shares[members] *= 1 if devices.any() else _WEIGHT_WITHOUT_DEVICES
    common = sorted(selectors, key=lambda where: -selectors[where])[:_SELECTORS]
    bits = {where: 1 << position for position, where in enumerate(common)}
    matched = np.zeros(len(cluster.nodes), dtype=np.int64)
    for where, bit in bits.items():
        matched[cluster.eligible(where)] |= bit
    shape_bits = np.array([bits.get(shape.where, 1) for shape in weights], dtype=np.int64)
    return (
        np.flatnonzero(needs.any(axis=1)),
        needs,
        per_job,
        shares / (shares.sum() or 1),
        shape_bits,
        matched,
    )
