"""Section 2 of Bhaskar and Fleischer in plain NumPy, on dense matrices."""

import math
from typing import NamedTuple

import numpy as np


class Phase(NamedTuple):
    estimate_gain: float
    dual_gain: float


class Reference:
    """`total` is the sum of x over the trials. `x`, `z` and `dual`, the sum of y, are of the last one."""

    def __init__(self, packing):
        self.packing = packing
        self.limit = 3 * math.log(math.e * len(packing))
        self.mu = 1 + 1 / self.limit
        self.total = np.zeros(packing.shape[1])
        self.scale = None
        self.phases = []

    def cover(self, row, published):
        """Unless `published` covers the row, run phases until the sum over the trials does."""
        if row @ published >= 1 - 1e-12:
            return
        if self.scale is None:
            entries = self.packing[self.packing > 0]
            spread = entries.max() / entries.min()
            width = max(np.count_nonzero(row), np.count_nonzero(self.packing, axis=1).max())
            self.start = 1 / (width**2 * spread * row.max())
            self._begin(entries.max() / (width * spread * row.max()))
        (named,) = row.nonzero()
        while row[named] @ self.total[named] < 1:
            if self._phase(row, named) >= self.limit:
                self.scale *= 2
                while self.scale * (self.limit + 1) < 1 / (row / self.packing.max(axis=0)).sum():
                    self.scale *= 2
                self._begin(self.scale)

    def _begin(self, scale):
        self.scale = scale
        widest = np.count_nonzero(self.packing, axis=1).max()
        self.x = np.maximum(self.start, 1e-12 * scale / (widest * self.packing.max(axis=0)))
        self.total += self.x
        self.loads = self.packing @ self.x / scale
        self.estimate, self.weights = _soft_maximum(self.loads)
        self.z, self.dual = self.weights, 0.0

    def _phase(self, row, named):
        columns = self.packing[:, named] / self.scale
        rates = self.weights @ columns
        epsilon = (self.mu - 1) * (rates / row[named]).min()
        growth = self.x[named] * epsilon * row[named] / rates
        self.x[named] += growth
        self.total[named] += growth
        self.loads += columns @ growth
        estimate, self.weights = _soft_maximum(self.loads)
        self.phases.append(Phase(estimate - self.estimate, math.e * epsilon))
        self.estimate, self.z = estimate, np.maximum(self.z, self.weights)
        self.dual += math.e * epsilon
        return self.loads.max()


def _soft_maximum(loads):
    weights = np.exp(loads - loads.max())
    return loads.max() + math.log(weights.sum()), weights / weights.sum()
