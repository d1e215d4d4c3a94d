"""A MIP that gives each set of containers to at most one item. Items of one size share variables."""

from collections import Counter
from itertools import combinations
from math import comb

import numpy as np

from ...solver.lp import Program
from ..framework.programs import solve_mip
from ..framework.run import NotFound, Run
from .model import Layout, Model


def variable_count(model: Model, containers: int, replicas: int) -> int:
    return len(set(model.sizes)) * comb(containers, replicas)


def solve_layout(model: Model, containers: int, replicas: int, run: Run) -> Layout:
    """A layout on these containers. Raises `Infeasible` if there is none, and `NotFound` if that is open."""
    counts = Counter(model.sizes)
    sets = list(combinations(range(containers), replicas))
    kind, chosen = np.divmod(np.arange(len(counts) * len(sets)), len(sets))
    shares = np.repeat(np.array([size / model.capacity for size in counts])[kind], replicas)
    places, needed = np.array(sets)[chosen], list(counts.values())
    program = Program()
    variables = program.add_variables(len(kind), upper=1.0, integer=True)
    program.add_rows(len(counts), kind, variables, lower=needed, upper=needed)
    program.add_rows(len(sets), chosen, variables, upper=1.0)
    program.add_rows(containers, places, np.repeat(variables, replicas), shares, upper=1.0)
    layout = [sets[each] for each in chosen[solve_mip(program, run)[0] > 0.5]]
    loads = [0] * containers
    for size, each in zip(model.sizes, layout, strict=True):
        for place in each:
            loads[place] += size
    if max(loads) > model.capacity:
        raise NotFound("the solver's layout passes the capacity by a rounding error")
    return layout
