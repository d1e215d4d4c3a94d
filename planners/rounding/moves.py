"""A move along a direction, and the coins that decide it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...solver.arrays import Bools, Floats, Ints

# A value this near to 0 or 1 is taken for it.
EPSILON = 1e-9


class Move(NamedTuple):
    """`point[variables]` becomes `forward` with probability `chance`, and `backward` otherwise."""

    point: Floats
    variables: Ints
    forward: Floats
    backward: Floats
    chance: float


Coin = Callable[[Move], bool]
"""Whether to go forward."""


def at_random(random: np.random.Generator) -> Coin:
    return lambda move: bool(random.random() < move.chance)


def cheapest(costs: Floats) -> Coin:
    """Conditional expectation for a linear cost: `costs @ point` never rises."""
    return lambda move: bool(costs[move.variables] @ (move.forward - move.backward) <= 0)


def by_expectation(estimator: Callable[[Floats], float]) -> Coin:
    """Conditional expectation: the estimator never rises, if it is concave along every move."""

    def coin(move: Move) -> bool:
        forward, backward = move.point.copy(), move.point.copy()
        forward[move.variables], backward[move.variables] = move.forward, move.backward
        return estimator(forward) <= estimator(backward)

    return coin


def snapped(point: Floats) -> Floats:
    """A copy in which values next to 0 or 1, or beyond them, are exact."""
    return np.where(point < EPSILON, 0.0, np.where(point > 1 - EPSILON, 1.0, point))


def floating(point: Floats) -> Bools:
    return (point > 0) & (point < 1)


def reach(values: Floats, rates: Floats, lower: Floats | float, upper: Floats | float) -> float:
    """How far the values can go at these rates before one meets a limit."""
    moving = rates != 0
    room = np.where(rates > 0, upper - values, lower - values)
    return float((room[moving] / rates[moving]).min(initial=np.inf))


def move_along(
    point: Floats,
    variables: Ints,
    direction: Floats,
    coin: Coin,
    at_most: tuple[float, float] = (np.inf, np.inf),
) -> None:
    """Move the point, in place, forward or backward as far as the unit cube and `at_most` allow."""
    values = point[variables]
    ahead = min(reach(values, direction, 0.0, 1.0), at_most[0])
    behind = min(reach(values, -direction, 0.0, 1.0), at_most[1])
    forward, backward = snapped(values + ahead * direction), snapped(values - behind * direction)
    move = Move(point, variables, forward, backward, behind / (ahead + behind))
    point[variables] = forward if coin(move) else backward


def round_independently(point: Floats, coin: Coin) -> Bools:
    """Round one variable after another."""
    point = snapped(point)
    for variable in np.flatnonzero(floating(point)):
        move_along(point, np.array([variable]), np.ones(1), coin)
    return point > 0
