"""The guard's lower bound: at most the largest optimum that the pool's live jobs have had.

A dual ascent needs fixed weights, and good ones are only learned on the way. So two ascents overlap, and the
older starts afresh with the current prices whenever the pool has grown fourfold or turned over three times.
"""

from collections.abc import Callable

from ...solver.arrays import Floats
from ..engine import State
from . import ascent
from .fleet import Options
from .ledger import Ledger

Receipt = tuple[int, float, float]
"""What a job added: the number of restarts before it, and its alphas in the older and the newer ascent."""


class Floor:
    def __init__(self, ledger: Ledger, weights: Callable[[], Floats]) -> None:
        self._ledger = ledger
        self._weights = weights
        self.value = 0.0
        self._restarts = 0
        self._until_restart = 0
        self._older = self._newer = ascent.start(weights(), ledger.fleet.open_cost)
        self._older_sum = self._newer_sum = 0.0
        self._restart()

    def with_job(self, options: Options) -> float:
        """What `value` would be after `add`."""
        older = self._older_sum + ascent.ascend(*options, self._older, False)
        newer = self._newer_sum + ascent.ascend(*options, self._newer, False)
        return max(self.value, older, newer, self._alone(options))

    def add(self, options: Options) -> Receipt:
        older, newer = ascent.ascend(*options, self._older, True), ascent.ascend(*options, self._newer, True)
        self._older_sum += older
        self._newer_sum += newer
        self.value = max(self.value, self._older_sum, self._newer_sum, self._alone(options))
        receipt = self._restarts, older, newer
        self._until_restart -= 1
        if self._until_restart <= 0:
            self._restart()
        return receipt

    def remove(self, receipt: Receipt) -> None:
        """A dual stays feasible without one of its jobs."""
        restarts, older, newer = receipt
        if restarts == self._restarts:
            self._older_sum -= older
            self._newer_sum -= newer
        elif restarts == self._restarts - 1:
            self._older_sum -= newer

    def add_node(self) -> None:
        """Make room for the fleet's newest node. It has no weight yet, so a restart is brought forward."""
        fleet = self._ledger.fleet
        self._older = ascent.with_node(self._older, fleet.open_cost[-1])
        self._newer = ascent.with_node(self._newer, fleet.open_cost[-1])
        self._until_restart = min(self._until_restart, len(self._ledger.jobs))

    def _alone(self, options: Options) -> float:
        return ascent.least_total(*options, self._ledger.fleet.open_cost, self._ledger.congestion_weight)

    def _restart(self) -> None:
        fleet = self._ledger.fleet
        self._older, self._older_sum = self._newer, self._newer_sum
        self._newer, self._newer_sum = ascent.start(self._weights(), fleet.open_cost), 0.0
        self._restarts += 1
        # A restart takes time linear in the nodes, which the jobs until the next one must outweigh.
        self._until_restart = max(3 * len(self._ledger.jobs), 8, len(fleet) // 64)

    def snapshot(self) -> State:
        return {
            "counts": [self._restarts, self._until_restart],
            "sums": [self.value, self._older_sum, self._newer_sum],
            "duals": [self._older, self._newer],
        }

    def restore(self, state: State) -> None:
        self._restarts, self._until_restart = state["counts"]
        self.value, self._older_sum, self._newer_sum = state["sums"]
        self._older, self._newer = state["duals"]
