import numpy as np
import pytest

from allocd.model.schema import convert
from allocd.planners.activation.model import prepare
from allocd.planners.activation.schema import Activation
from allocd.planners.framework.run import OutOfTime, Run
from allocd.planners.opening import methods, programs
from allocd.planners.opening.search import Search
from benchmarks.cover_instances import batch_jobs


def fleet_of(jobs, machines, seed=0, releases=False):
    instance = batch_jobs(jobs, machines, np.random.default_rng(seed), releases=releases)
    return prepare(convert(instance, Activation)).fleet


@pytest.mark.parametrize("releases", [False, True])
def test_local_search_fits_jobs_onto_the_machines_left_open(releases):
    fleet = fleet_of(120, 14, releases=releases)
    search, opened = Search(fleet), np.array([0, 0] + [1] * 12)
    start = fleet.least(fleet.machine * 1.0)
    plan = search.fit(start, opened, 200, Run.start())
    assert not fleet.fits(start) and fleet.fits(plan) and np.all(fleet.opened(plan) <= opened)
    assert search.fit(start, np.array([0] * 12 + [1] * 2), 20, Run.start()) is None


def test_rows_added_as_needed_give_the_same_lp_and_optimum(monkeypatch):
    fleet = fleet_of(12, 10)
    whole, (plan, _) = programs.relax(fleet, Run.start()), methods.exact(fleet, Run.start())
    monkeypatch.setattr(programs, "_LINKED_OPTIONS", 0)
    assert (
        programs.bound_by_volume(fleet) < whole.cost == pytest.approx(programs.relax(fleet, Run.start()).cost)
    )
    assert fleet.total_cost(methods.exact(fleet, Run.start())[0]) == fleet.total_cost(plan)


def test_auto_reaches_the_optimum_by_neighbourhoods_even_if_the_rounding_is_late(monkeypatch):
    def late(_fractional, _run):
        raise OutOfTime

    fleet = fleet_of(22, 4, seed=1, releases=True)
    monkeypatch.setattr(methods, "_SMALL", 0)
    plan, bound = methods.auto(fleet, late, Run.start(200))
    assert fleet.fits(plan)
    assert fleet.total_cost(plan) == bound == fleet.total_cost(methods.exact(fleet, Run.start())[0])
