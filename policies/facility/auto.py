"""The `auto` policy: the fast rule while the guard allows it, and primal-dual otherwise."""

from ...model.facility import FacilityJob
from .. import guard
from ..engine import State
from .fleet import Options
from .floor import Floor, Receipt
from .ledger import Ledger
from .policy import Choice
from .primal_dual import PrimalDual
from .tally import Tally


class Auto(PrimalDual):
    def __init__(self, ledger: Ledger, seed: int) -> None:
        super().__init__(ledger, seed)
        self.floor = Floor(ledger, self.fast.weights)
        # What the fast rule's live jobs would cost with no other job in the pool.
        self.fast_cost = Tally(ledger.fleet, ledger.congestion_weight)
        # For each live job, whether the fast rule placed it, and what it added to the floor.
        self._jobs: dict[str, tuple[bool, Receipt]] = {}

    def choose(self, job: FacilityJob, options: Options) -> Choice:
        position = self.fast.choose(options)
        if guard.allows(
            self.fast_cost.objective_with(options.placement(position)), self.floor.with_job(options)
        ):
            return position, guard.FAST
        return super().choose(job, options)

    def place(self, job: FacilityJob, options: Options, recorded: Choice | None) -> Choice:
        receipt = self.floor.add(options)
        position, rule = recorded or (self.fast.choose(options), guard.FAST)
        placement = options.placement(position)
        allowed = guard.allows(self.fast_cost.objective_with(placement), self.floor.value)
        if rule == guard.PRIMAL_DUAL or not (allowed or recorded):
            self._jobs[job.id] = False, receipt
            return super().place(job, options, recorded)
        self.proved = self.proved and allowed and rule == guard.FAST
        self._jobs[job.id] = True, receipt
        self.fast_cost.add(placement)
        self.fast.learn(options, position)
        return position, rule

    def release(self, job: str) -> None:
        by_fast_rule, receipt = self._jobs.pop(job)
        self.floor.remove(receipt)
        if by_fast_rule:
            placement = self.ledger.jobs[job]
            self.fast_cost.remove(placement)
            if not self.fast_cost.job_counts[placement.node]:
                self.fast_cost.close(placement.node)

    def node_changed(self, node: int) -> None:
        self.fast.node_changed(node)
        if node == len(self.fast_cost.job_counts):
            self.fast_cost.add_node()
            self.floor.add_node()

    def snapshot(self) -> State:
        return {**super().snapshot(), "floor": self.floor.snapshot(), "jobs": self._jobs}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.floor.restore(state["floor"])
        for job, (by_fast_rule, receipt) in state["jobs"].items():
            self._jobs[job] = by_fast_rule, tuple(receipt)
            if by_fast_rule:
                self.fast_cost.add(self.ledger.jobs[job])
