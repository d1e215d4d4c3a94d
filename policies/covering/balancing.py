"""A first-order method for a `Problem`: Chambolle and Pock's primal-dual iteration, on logarithms.

A level grows while its variable is charged more than its price, a dual while its constraint is short, and a
weight while its row is loaded above the average. Every step is by a ratio, so no scaling of variables, rows
or constraints changes it. Steps use only arithmetic and square roots, which every machine rounds alike.
"""

import numpy as np

from ...solver.arrays import Floats
from .problem import Dual, Problem

# Nothing falls below this share of where it would start, so that it can come back within a few dozen steps.
_FLOOR = 1e-6
_LARGEST_RATIO = 16.0


def _step(ratios: Floats) -> Floats:
    return np.sqrt(np.minimum(np.maximum(ratios, 1 / _LARGEST_RATIO), _LARGEST_RATIO))


class Balancer:
    """Starts from an earlier solution where that is above 0."""

    def __init__(self, problem: Problem, levels: Floats, duals: Floats, weights: Floats) -> None:
        self._problem = problem
        constraints, row_count = problem.constraints, len(problem.rows)
        even = np.full(row_count, 1 / row_count)
        self.weights = np.where(weights > 0, weights, even)
        self.weights /= self.weights.sum()
        prices = problem.columns.times(self.weights)
        # What each constraint would pay if it were alone, and then its share of what its variables can bear.
        alone = 1 / constraints.largest(constraints.values / prices[constraints.indices])
        pressure = problem.charges(alone) / prices
        fresh_duals = alone / constraints.largest(pressure[constraints.indices])
        fresh_levels = np.minimum(pressure, 1.0) ** 2 * fresh_duals.sum() / len(prices) / prices
        self.duals = np.where(duals > 0, duals, fresh_duals)
        self.levels = np.where(levels > 0, levels, fresh_levels)
        self._floors = _FLOOR * fresh_levels + 1e-200, _FLOOR * fresh_duals, _FLOOR * even

    def run(self, steps: int) -> Dual:
        """Take more steps, and certify the average of their later half."""
        problem = self._problem
        least_levels, least_duals, least_weights = self._floors
        dual_sum, weight_sum = np.zeros(len(self.duals)), np.zeros(len(self.weights))
        for step in range(steps):
            growth = _step(problem.charges(self.duals) / problem.columns.times(self.weights))
            self.levels = np.maximum(self.levels * growth, least_levels)
            ahead = self.levels * growth
            self.duals = np.maximum(self.duals * _step(1 / problem.constraints.times(ahead)), least_duals)
            loads = problem.loads(ahead)
            weights = np.maximum(self.weights * _step(loads / (loads * self.weights).sum()), least_weights)
            self.weights = weights / weights.sum()
            if 2 * step >= steps - 1:
                dual_sum += self.duals
                weight_sum += self.weights
        return problem.certify(dual_sum, weight_sum)
