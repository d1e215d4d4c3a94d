"""The fast rule of a facility pool. Alone it has no guarantee.

A job takes the option with the least sum of three terms:

- its assignment cost;
- the rise in a smooth maximum of the loads, ln(sum of price x exp(steepness x load)) / steepness;
- the node's opening cost, less its regret: what jobs like the live ones would save there.

Prices and regrets come from surveys of recent jobs. A survey is one step of a first-order method on the dual
of their LP. Every job pays for a fixed share of one, so the time per job is bounded and no clock is involved.
"""

import math

import msgspec
import numpy as np

from ...solver.arrays import Floats
from ..engine import State
from . import fast_loops as loops
from .fleet import Options
from .ledger import Ledger
from .window import Window

HORIZON = 2.0
BLUR = 0.2
STEP = 0.08
TRUST = 10.0
STEEP_LOG = 0.5
STEEP_ROOT = 0.5
_STEEPEST = 100.0
WORK_JOB = 1000
WORK_OPTION = 20


class _Progress(msgspec.Struct):
    steepness: float = 0.0
    # The largest load when the pressures were last derived.
    top: float = 0.0
    total_pressure: float = 0.0
    typical_load: float = 0.0
    # Entries of the window that the jobs so far have paid to have surveyed.
    work: int = 0
    jobs: int = 0
    since_survey: int = 0
    service_changed: bool = False


class FastRule:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._window = Window()
        self._table = np.zeros((loops.ROWS, len(ledger.fleet)))
        # The nodes that take jobs at no opening cost.
        self._serving = ledger.due == 0
        self._now = _Progress()
        self._reprice()

    def weights(self) -> Floats:
        """The prices as a dual solution needs them: adding up, over every node, to the congestion weight."""
        prices: Floats = self._table[loops.PRICE]
        return prices * (self._ledger.congestion_weight / prices.sum()) if prices.any() else prices.copy()

    def choose(self, options: Options) -> int:
        ledger, now = self._ledger, self._now
        potential = ledger.congestion_weight, now.steepness, now.total_pressure
        return loops.score(*options, ledger.due, self._table, *potential, HORIZON)

    def learn(self, options: Options, chosen: int) -> None:
        """Take note of a job before the ledger does."""
        now = self._now
        loops.learn(*options, self._ledger.due, self._table, chosen)
        self._window.add(options)
        now.work += WORK_JOB + WORK_OPTION * len(options.nodes)
        now.jobs += 1
        now.since_survey += 1
        now.typical_load += (options.load.item(chosen) - now.typical_load) / min(now.jobs, 1000)

    def node_changed(self, node: int) -> None:
        """Follow a change that the ledger has made to one node."""
        ledger, now = self._ledger, self._now
        if node == len(self._serving):
            self._table = np.append(self._table, np.zeros((loops.ROWS, 1)), axis=1)
            self._serving = np.append(self._serving, ledger.due[node] == 0)
            self._reprice()
            return
        served = self._serving.item(node)
        serves = ledger.due.item(node) == 0 and ledger.fleet.usable.item(node)
        if serves != served:
            self._serving[node] = serves
            now.service_changed = True
        if now.work >= self._survey_cost() and now.since_survey > self._window.jobs // 64:
            self._survey()
        elif not 0.8 * now.top <= ledger.largest_load <= 1.25 * now.top or served > serves:
            self._reprice()
        else:
            table = self._table
            growth = math.exp(now.steepness * (ledger.load.item(node) - now.top))
            pressure = table.item(loops.PRICE, node) * growth
            now.total_pressure += pressure * serves - table.item(loops.PRESSURE, node) * served
            table[loops.PRESSURE, node] = pressure

    def _survey_cost(self) -> int:
        return self._window.entries + 8 * (self._window.jobs + len(self._serving)) + 5000

    def _survey(self) -> None:
        window, now, weight = self._window, self._now, self._ledger.congestion_weight
        if now.service_changed:
            self._reprice()
        sample = window.starts[: window.jobs + 1], window.nodes, window.load, window.cost
        drawn, saved = loops.survey(*sample, self._table[loops.PRICE], self._serving, BLUR, weight)
        trust = TRUST * math.sqrt(window.jobs / max(1, np.count_nonzero(self._serving)))
        live_per_sampled = len(self._ledger.jobs) / window.jobs
        loops.revise(
            self._table, drawn, saved, self._serving, weight, live_per_sampled, STEP, max(trust, STEP)
        )
        now.work = min(now.work - self._survey_cost(), 4 * self._survey_cost())
        now.since_survey = 0
        self._reprice()

    def _reprice(self) -> None:
        ledger, now = self._ledger, self._now
        now.top = ledger.largest_load
        now.steepness = 0.0
        if now.top > 0:
            depth = now.top / max(now.typical_load, now.top * 1e-9)
            sharpness = STEEP_LOG * math.log(2 + np.count_nonzero(self._serving)) + STEEP_ROOT * math.sqrt(
                depth
            )
            now.steepness = min(sharpness, _STEEPEST) / now.top
        potential = ledger.congestion_weight, now.steepness, now.top
        now.total_pressure = loops.set_prices(
            self._table, ledger.fleet.capacity, ledger.load, self._serving, *potential
        )
        now.service_changed = False

    def snapshot(self) -> State:
        now = msgspec.structs.asdict(self._now)
        return {"window": self._window.snapshot(), "table": self._table, "serving": self._serving, "now": now}

    def restore(self, state: State) -> None:
        self._window.restore(state["window"])
        self._table, self._serving, self._now = state["table"], state["serving"], _Progress(**state["now"])
