"""The methods of `robust`. As in the paper, every item has the same number of replicas."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Unpack

from ...model.errors import InputError
from ..framework.best import Best
from ..framework.plan import Plan
from ..framework.problem import Answer, Problem
from ..framework.run import Infeasible, NotFound, Run
from ..framework.solve import Options, solve
from .check import check, summary
from .counting import lower_bounds, sperner
from .example import example
from .first_fit import robust_first_fit
from .model import Layout, Model, containers_used, prepare
from .program import solve_layout, variable_count
from .schema import Packed, Robust
from .search import find_layout
from .uniform import of_one_size, without_capacity

# HiGHS overruns its time limit on MIPs with more variables than these.
_LARGEST_EXACT = 300_000
_LARGEST_IN_AUTO = 5_000
_FIRST_STEPS = 100


def _answer(model: Model, layout: Layout, bound: float, guarantee: str = "") -> Answer[Packed]:
    return Answer(model.solution(layout), bound, guarantee, {"replicas": len(layout[0]) if layout else 0})


def _sperner(model: Model, _run: Run) -> Answer[Packed]:
    if sum(model.sizes) > model.capacity:
        raise InputError("the algorithm sperner needs an input without a capacity")
    layout = without_capacity(len(model.sizes))
    return _answer(model, layout, sperner(len(layout)), "Uses the fewest containers, by Sperner's theorem.")


def _uniform(model: Model, run: Run) -> Answer[Packed]:
    if not model.sizes:
        return _sperner(model, run)
    if model.sizes[0] != model.sizes[-1]:
        raise InputError("the algorithm uniform needs items of one size")
    layout = of_one_size(len(model.sizes), model.capacity // model.sizes[0])
    guarantee = "Uses the fewest containers, and their loads differ by at most one item."
    return _answer(model, layout, min(lower_bounds(model).values()), guarantee)


def _first_fit(model: Model, run: Run) -> Answer[Packed]:
    if not model.sizes:
        return _sperner(model, run)
    bound = min(lower_bounds(model).values())
    return _answer(model, robust_first_fit(model), bound, "Uses at most twice the fewest containers.")


def _is_easy(model: Model) -> bool:
    return sum(model.sizes) <= model.capacity or model.sizes[0] == model.sizes[-1]


def _strongest(model: Model, run: Run) -> Answer[Packed]:
    if not _is_easy(model):
        return _first_fit(model, run)
    return _uniform(model, run) if len(set(model.sizes)) == 1 else _sperner(model, run)


class _Descent:
    """The best layout so far, and for each number of replicas the fewest containers not yet ruled out."""

    def __init__(self, model: Model, run: Run) -> None:
        self.model = model
        self.least = lower_bounds(model)
        self.best: Best[Layout] = Best(run, whole=True)
        self.best.prove(min(self.least.values()))
        self._offer(robust_first_fit(model))

    def bisect(self, steps: int, run: Run) -> None:
        """Bisect on the number of containers, with a fresh local search of this length for each."""
        for replicas, low in sorted(self.least.items(), key=lambda pair: (pair[1], pair[0])):
            while low < self.best.objective and not run.expired:
                middle = (low + int(self.best.objective) - 1) // 2
                if layout := find_layout(self.model, middle, replicas, [], steps, run):
                    self._offer(layout)
                else:
                    low = middle + 1

    def shrink(self, steps: int, run: Run) -> None:
        """Empty the best layout's last container into the others, for as long as that works."""
        while True:
            start, fewer = self.best.found(), int(self.best.objective) - 1
            if fewer < self.least[len(start[0])]:
                return
            layout = find_layout(self.model, fewer, len(start[0]), start, steps, run)
            if layout is None:
                return
            self._offer(layout)

    def prove(self, largest: int, run: Run) -> None:
        """Ask a MIP for one container fewer, until it says no or cannot tell."""
        for replicas in sorted(self.least):
            while self.least[replicas] <= (fewer := int(self.best.objective) - 1):
                if run.expired or variable_count(self.model, fewer, replicas) > largest:
                    break
                try:
                    self._offer(solve_layout(self.model, fewer, replicas, run))
                except Infeasible:
                    self.least[replicas] = fewer + 1
                except NotFound:
                    break
        self.best.prove(min(self.least.values()))

    def answer(self) -> Answer[Packed]:
        return _answer(self.model, self.best.found(), self.best.bound)

    def _offer(self, layout: Layout) -> None:
        self.best.offer(layout, containers_used(layout))


def _exact(model: Model, run: Run) -> Answer[Packed]:
    if _is_easy(model):
        return _strongest(model, run)
    descent = _Descent(model, run)
    descent.prove(_LARGEST_EXACT, run)
    return descent.answer()


def _auto(model: Model, run: Run) -> Answer[Packed]:
    if _is_easy(model):
        return replace(_strongest(model, run), guarantee="")
    descent, steps = _Descent(model, run), _FIRST_STEPS
    while not descent.best.done:
        descent.bisect(steps, run.part(0.5))
        descent.shrink(steps, run)
        descent.prove(_LARGEST_IN_AUTO, run.part(0.5, at_most_seconds=steps / 1000))
        steps *= 4
    return descent.answer()


PROBLEM = Problem(
    name="robust",
    sense="min",
    objective="containers",
    schema=Robust,
    prepare=prepare,
    approx={"strongest": _strongest, "sperner": _sperner, "uniform": _uniform, "first-fit": _first_fit},
    exact=_exact,
    auto=_auto,
    check=check,
    summary=summary,
    example=example,
)


def plan_robust(instance: Robust | Mapping[str, Any], **options: Unpack[Options]) -> Plan[Packed]:
    """Replicate items on the fewest containers, so that each survives the loss of another's containers."""
    return solve(PROBLEM, instance, **options)
