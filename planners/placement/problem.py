"""The methods of `placement`."""

from collections.abc import Mapping
from typing import Any, Unpack

from ..framework.plan import Plan
from ..framework.problem import Answer, Problem
from ..framework.programs import solve_lp, solve_mip
from ..framework.run import Run
from ..framework.solve import Options, solve
from .check import check, summary
from .example import example
from .iterative import iterative_rounding
from .model import Model, prepare
from .schema import Placed, Placement


def _approx(model: Model, run: Run) -> Answer[Placed]:
    vertex, relaxation = solve_lp(model.choices.program(), run)
    plan = iterative_rounding(model.choices, vertex, run)
    guarantee = f"Costs at most the optimum, with each load at most {model.sides + 1} times its capacity."
    return Answer(model.solution(plan), relaxation.bound, guarantee)


def _exact(model: Model, run: Run) -> Answer[Placed]:
    point, bound = solve_mip(model.choices.program(integer=True), run)
    return Answer(model.solution(model.choices.least(-point)), bound)


PROBLEM = Problem(
    name="placement",
    sense="min",
    objective="cost",
    schema=Placement,
    prepare=prepare,
    approx={"iterative-rounding": _approx},
    exact=_exact,
    auto=_exact,
    check=check,
    summary=summary,
    example=example,
)


def plan_placement(instance: Placement | Mapping[str, Any], **options: Unpack[Options]) -> Plan[Placed]:
    """Place every job on one of its options, at the least cost within the nodes' capacities."""
    return solve(PROBLEM, instance, **options)
