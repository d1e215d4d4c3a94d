"""Jobs, options and capacities as arrays, and their linear program."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...solver.arrays import Bools, Floats, Ints
from ...solver.lp import Program
from ..framework.verdict import TOLERANCE


@dataclass(frozen=True)
class Choices:
    """Option o belongs to `job[o]`, costs `cost[o]`, and takes `uses[o, s]` of `nodes[o, s]` on each side s.

    Options are in the order of their jobs. One that has fewer nodes than there are sides is padded with uses
    of 0. A plan is an array that holds the option of each job.
    """

    job_count: int
    job: Ints
    cost: Floats
    nodes: Ints
    uses: Floats
    capacity: Floats

    @cached_property
    def starts(self) -> Ints:
        """Job j has the options from `starts[j]` up to `starts[j + 1]`."""
        return np.searchsorted(self.job, np.arange(self.job_count + 1))

    @cached_property
    def room(self) -> Floats:
        """The capacities, with a part of the checker's allowance for rounding."""
        return self.capacity * (1 + TOLERANCE / 2)

    @property
    def whole_costs(self) -> bool:
        return bool(np.all(self.cost == np.round(self.cost)))

    def only(self, options: Ints | Bools) -> "Choices":
        job, cost, nodes, uses = (each[options] for each in (self.job, self.cost, self.nodes, self.uses))
        return replace(self, job=job, cost=cost, nodes=nodes, uses=uses)

    def fit_alone(self) -> Bools:
        return np.asarray((self.uses <= self.room[self.nodes]).all(axis=1))

    def loads(self, options: Ints, shares: Floats | None = None) -> Floats:
        uses = self.uses[options] if shares is None else self.uses[options] * shares[:, None]
        return np.bincount(self.nodes[options].ravel(), uses.ravel(), len(self.capacity)).astype(np.float64)

    def fits(self, plan: Ints) -> bool:
        return bool(np.all(self.loads(plan) <= self.room))

    def least(self, scores: Floats) -> Ints:
        """The plan in which each job takes its first option of least score."""
        if not self.job_count:
            return np.zeros(0, dtype=np.int64)
        lowest = np.flatnonzero(scores == np.minimum.reduceat(scores, self.starts[:-1])[self.job])
        return lowest[np.searchsorted(self.job[lowest], np.arange(self.job_count))]

    def program(self, *, integer: bool = False) -> Program:
        """Variables are options. Rows are nodes, as shares of their capacities, and then jobs."""
        program = Program()
        options = program.add_variables(len(self.job), self.cost, upper=1.0, integer=integer)
        shares = self.uses / np.where(self.capacity > 0, self.capacity, 1.0)[self.nodes]
        sides = self.nodes.shape[1]
        program.add_rows(
            len(self.capacity), self.nodes, np.repeat(options, sides), shares, upper=self.capacity > 0
        )
        program.add_rows(self.job_count, self.job, options, lower=1.0, upper=1.0)
        return program
