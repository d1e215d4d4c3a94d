"""The result of every planner."""

from dataclasses import dataclass
from typing import Any, Generic, Literal, TypeVar

Method = Literal["auto", "approx", "exact"]
Sense = Literal["min", "max"]
Status = Literal["optimal", "feasible", "over-limit", "infeasible", "not-found"]
Solution_co = TypeVar("Solution_co", covariant=True)


@dataclass(frozen=True)
class Violation:
    """A limit that a plan breaks. Where it is a number, `factor` says how many times over."""

    message: str
    factor: float | None = None


@dataclass(frozen=True, kw_only=True)
class Plan(Generic[Solution_co]):
    """A planner's answer, as an independent checker sees it.

    `status` is `optimal` or `feasible` if the plan honours every limit, and `over-limit` if it breaks those
    in `violations`, the worst by the factor `excess`. There is no `solution` if it is `infeasible` (none
    exists) or `not-found` (none turned up); `reason` then gives the cause.

    No plan within the limits is better than `bound`. `gap` is its distance from `objective`, over the smaller
    of the two.
    """

    problem: str
    method: Method
    algorithm: str | None
    status: Status
    feasible: bool
    sense: Sense
    objective: float | None = None
    bound: float | None = None
    gap: float | None = None
    guarantee: str
    excess: float | None = None
    violations: tuple[Violation, ...] = ()
    reason: str | None = None
    seconds: float
    details: dict[str, Any]
    solution: Solution_co | None = None
