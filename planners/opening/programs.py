"""The LP and the MIP of a fleet. Variables are the machines' open copies, and then the options."""

from typing import NamedTuple

import numpy as np

from ...solver.arrays import Floats, Ints
from ...solver.lp import Program
from ..framework.programs import solve_lp
from ..framework.run import OutOfTime, Run
from .fleet import Fleet

# Beyond this many options, a row for each costs more than it brings.
_LINKED_OPTIONS = 20_000
_NOISE = 1e-9
_NO_ROOM = "the jobs do not fit within the limits, even if split among all the machines"


class Fractional(NamedTuple):
    """The papers' y by machine, their x by option, and its cost."""

    opened: Floats
    assigned: Floats
    cost: float


def relax(fleet: Fleet, run: Run) -> Fractional:
    """The LP's optimum. It ignores releases. A large LP gets its rows x <= y as they turn out to matter."""
    run.report("solving the LP")
    program, bound = _loads_and_jobs(fleet, integer=False), None
    unlinked = np.full(len(fleet.job), len(fleet.job) > _LINKED_OPTIONS)
    _link(program, fleet, np.flatnonzero(~unlinked))
    while True:
        try:
            point, solution = solve_lp(program, run, _NO_ROOM)
        except OutOfTime:
            raise OutOfTime(bound) from None
        opened, assigned = np.split(np.where(point > _NOISE, point, 0.0), [fleet.machine_count])
        above = unlinked & (assigned > opened[fleet.machine] + _NOISE)
        bound = solution.bound
        if not above.any():
            return Fractional(opened, np.minimum(assigned, opened[fleet.machine]), bound)
        _link(program, fleet, np.flatnonzero(above))
        unlinked &= ~above


def bound_by_volume(fleet: Fleet) -> float:
    """The cheapest options, and the cheapest machines with room for the jobs' least uses. Needs no solver."""
    opening = float(np.minimum.reduceat(fleet.open_cost[fleet.machine], fleet.starts[:-1]).max())
    for limits, need in zip(fleet.limits.T, least_uses(fleet), strict=True):
        useful = np.flatnonzero(limits > 0)
        order = useful[np.argsort(fleet.open_cost[useful] / limits[useful])]
        room, cost = (np.cumsum([0, *(each * fleet.copies)[order]]) for each in (limits, fleet.open_cost))
        opening = max(opening, float(np.interp(need, room, cost)))
    return opening + float(fleet.cost[fleet.least(fleet.cost)].sum())


def least_uses(fleet: Fleet) -> Floats:
    """For each resource, what the jobs take together if each takes its least."""
    return np.asarray(np.minimum.reduceat(fleet.uses, fleet.starts[:-1]).sum(axis=0))


class Mip:
    """With releases, a further variable for each option holds the work from it on, in order of release."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.program = _loads_and_jobs(fleet, integer=True)
        if len(fleet.job) <= _LINKED_OPTIONS:
            _link(self.program, fleet, np.arange(len(fleet.job)))
        else:
            counts = np.bincount(fleet.machine, minlength=fleet.machine_count)
            _limit(self.program, fleet, 1 / counts[fleet.machine])
        self._queues = [] if fleet.release is None else self._add_releases(fleet.release)

    def point(self, plan: Ints) -> Floats:
        assigned = np.zeros(len(self.fleet.job))
        assigned[plan] = 1
        work = np.zeros(len(assigned) if self._queues else 0)
        for queue in self._queues:
            work[queue] = np.cumsum(assigned[queue] * self.fleet.shares[queue, 0])
        return np.concatenate([self.fleet.opened(plan), assigned, work])

    def plan(self, point: Floats) -> Ints:
        return self.fleet.least(-point[self.fleet.machine_count :][: len(self.fleet.job)])

    def variables(self, machines: Ints, options: Ints) -> Ints:
        """The variables that must be free for these machines and options to change."""
        fleet = self.fleet
        parts = [machines, fleet.machine_count + options]
        if self._queues:
            touched = np.isin(fleet.machine, fleet.machine[options])
            parts.append(fleet.machine_count + len(fleet.job) + np.flatnonzero(touched))
        return np.concatenate(parts)

    def _add_releases(self, release: Floats) -> list[Ints]:
        fleet, count = self.fleet, len(release)
        queues = [options[np.argsort(-release[options])] for options in fleet.by_machine]
        work = self.program.add_variables(
            count, upper=np.maximum(1 - release / fleet.limits[fleet.machine, 0], 0)
        )
        earlier = np.concatenate([queue[1:] for queue in queues])
        later = np.concatenate([queue[:-1] for queue in queues])
        options = np.arange(count)
        self.program.add_rows(
            count,
            np.concatenate([options, options, earlier]),
            np.concatenate([work, fleet.machine_count + options, work[later]]),
            np.concatenate([np.ones(count), -fleet.shares[:, 0], -np.ones(len(later))]),
            lower=0.0,
            upper=0.0,
        )
        return queues


def _loads_and_jobs(fleet: Fleet, *, integer: bool) -> Program:
    program = Program()
    program.add_variables(fleet.machine_count, fleet.open_cost, upper=fleet.copies, integer=integer)
    options = program.add_variables(len(fleet.job), fleet.cost, upper=1.0, integer=integer)
    program.add_rows(fleet.job_count, fleet.job, options, lower=1.0, upper=1.0)
    for shares in fleet.shares.T:
        _limit(program, fleet, shares)
    return program


def _limit(program: Program, fleet: Fleet, shares: Floats) -> None:
    rows = np.concatenate([np.arange(fleet.machine_count), fleet.machine])
    values = np.concatenate([-np.ones(fleet.machine_count), shares])
    program.add_rows(fleet.machine_count, rows, np.arange(len(rows)), values, upper=0.0)


def _link(program: Program, fleet: Fleet, options: Ints) -> None:
    count = len(options)
    variables = np.concatenate([fleet.machine_count + options, fleet.machine[options]])
    program.add_rows(count, np.tile(np.arange(count), 2), variables, np.repeat([1.0, -1.0], count), upper=0.0)
