"""The `auto` policy: the fast rule while the guard allows it, and primal-dual otherwise.

Once a job has ended or the fleet has changed, no theorem is left for the guard to keep, and primal-dual would
reckon with jobs that are gone. From then on the fast rule decides alone.
"""

from ...model.facility import FacilityJob
from .. import guard
from ..engine import State
from .fleet import Options
from .floor import Floor
from .ledger import Ledger
from .policy import Choice
from .primal_dual import PrimalDual
from .tally import Tally


class Auto(PrimalDual):
    def __init__(self, ledger: Ledger, seed: int) -> None:
        super().__init__(ledger, seed)
        self.floor = Floor(ledger, self.fast.weights)
        # What the fast rule's jobs would cost on their own. Until there is another job, the ledger says it.
        self.fast_cost: Tally = ledger
        self._guarded = True

    def choose(self, job: FacilityJob, options: Options) -> Choice:
        position = self.fast.choose(options)
        if self._guarded and not self._allows(options, position, keep=False):
            return super().choose(job, options)
        return position, guard.FAST

    def place(self, job: FacilityJob, options: Options, recorded: Choice | None) -> Choice:
        position, rule = recorded or (self.fast.choose(options), guard.FAST)
        if self._guarded:
            allowed = self._allows(options, position, keep=True)
            if rule == guard.PRIMAL_DUAL or not (allowed or recorded):
                if self.fast_cost is self.ledger:
                    self._keep_apart(Tally.snapshot(self.ledger))
                return super().place(job, options, recorded)
            self.proved = self.proved and allowed and rule == guard.FAST
            if self.fast_cost is not self.ledger:
                self.fast_cost.add(options.placement(position))
        self.fast.learn(options, position)
        return position, rule

    def _allows(self, options: Options, position: int, *, keep: bool) -> bool:
        fast_cost = self.fast_cost.objective_with(options.placement(position))
        return guard.allows(fast_cost, self.floor.with_job(options, keep=keep))

    def _keep_apart(self, fast_cost: State) -> None:
        self.fast_cost = Tally(self.ledger.fleet, self.ledger.congestion_weight)
        self.fast_cost.restore(fast_cost)

    def stop_proving(self) -> None:
        super().stop_proving()
        self._guarded = False

    def snapshot(self) -> State:
        apart = None if self.fast_cost is self.ledger else self.fast_cost.snapshot()
        watched = {"floor": self.floor.snapshot(), "fast_cost": apart}
        return {**super().snapshot(), "guard": watched if self._guarded else None}

    def restore(self, state: State) -> None:
        super().restore(state)
        self._guarded = state["guard"] is not None
        if self._guarded:
            self.floor.restore(state["guard"]["floor"])
            if state["guard"]["fast_cost"] is not None:
                self._keep_apart(state["guard"]["fast_cost"])
