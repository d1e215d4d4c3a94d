"""What every planner promises. Run one problem's part with `-k NAME`."""

import json
from functools import cache
from importlib import import_module

import numpy as np
import pytest

import allocd.planners
from allocd.model.errors import InputError
from allocd.planners.framework.catalogue import QUESTIONS, load, module_name

pytestmark = pytest.mark.parametrize("name", QUESTIONS)

# Small inputs end by proof, long before this.
AMPLE_SECONDS = 120


def planner(name):
    return getattr(allocd.planners, f"plan_{module_name(name)}")


def case(name):
    return import_module(f"tests.planners.cases.{module_name(name)}")


@cache
def solved(name):
    """Seeded inputs, each with its exact plan."""
    instances = [
        case(name).generate(np.random.default_rng(seed)) for seed in range(getattr(case(name), "SEEDS", 8))
    ]
    return [(each, planner(name)(each, method="exact", time_limit=AMPLE_SECONDS)) for each in instances]


def about(optimum):
    return None if optimum is None else pytest.approx(optimum, rel=1e-5, abs=1e-9)


def no_better(plan, one, other):
    sign = 1 if plan.sense == "min" else -1
    return sign * one >= sign * other - 1e-5 * max(1, abs(other))


def test_exact_finds_the_optimum(name):
    assert sum(exact.feasible for _, exact in solved(name)) > len(solved(name)) / 2
    for instance, exact in solved(name):
        assert exact.status in ("optimal", "infeasible")
        if hasattr(case(name), "brute_force"):
            assert exact.objective == about(case(name).brute_force(instance))


def test_approx_meets_its_theorem_and_its_bound_is_true(name):
    applies = getattr(case(name), "applies", lambda _instance, _algorithm: True)
    below_optimum = 0
    for algorithm in load(name).approx:
        inputs = [pair for pair in solved(name) if pair[1].feasible and applies(pair[0], algorithm)]
        assert inputs, algorithm
        for seed, (instance, exact) in enumerate(inputs):
            plan = planner(name)(instance, method="approx", algorithm=algorithm, seed=seed)
            assert plan.solution is not None and plan.guarantee
            assert no_better(plan, exact.objective, plan.bound)
            assert plan.feasible == (not plan.violations)
            assert not plan.feasible or no_better(plan, plan.objective, exact.objective)
            case(name).holds(instance, plan, exact.objective)
            below_optimum += plan.bound != pytest.approx(exact.objective) or plan.status != "optimal"
    assert below_optimum or getattr(case(name), "ALWAYS_OPTIMAL", False), "no input needed any rounding"


def test_auto_honours_every_limit_and_stops_at_a_proof(name):
    for instance, exact in solved(name):
        plan = planner(name)(instance, time_limit=AMPLE_SECONDS)
        assert plan.status == exact.status
        assert plan.objective == about(exact.objective)
        assert plan.feasible or plan.reason


def test_a_seed_repeats_an_approx_plan(name):
    first, second = (planner(name)(load(name).example(), method="approx", seed=3) for _ in range(2))
    assert first.solution is not None and first.solution == second.solution


def test_the_example_runs_from_the_command_line(name, allocd, tmp_path):
    example = allocd("plan", name, "--example").out
    page = tmp_path / "plan.html"
    code, out, _ = allocd("plan", name, "-", "--json", "--time-limit", AMPLE_SECONDS, stdin=example)
    plan = json.loads(out)
    assert (code, plan["problem"], plan["method"], plan["status"]) == (0, name, "auto", "optimal")
    assert plan["feasible"] and plan["guarantee"] and plan["solution"] and plan["sense"] in ("min", "max")
    assert plan["bound"] == plan["objective"]
    summary = allocd("plan", name, "-", "--method", "approx", "--html", page, stdin=example)
    assert load(name).objective in summary.out and "\n\n" in summary.out
    assert name in page.read_text()


def test_an_unknown_field_is_named(name):
    with pytest.raises(InputError, match="surplus"):
        planner(name)(load(name).example() | {"surplus": 1})
