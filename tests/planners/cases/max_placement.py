import re
from itertools import product

from tests.planners.cases import placement


def generate(random):
    instance = placement.generate(random, price="value", tightness=0.7)
    return instance | {"jobs": [job | {"options": job["options"][:3]} for job in instance["jobs"]]}


def brute_force(instance):
    plans = product(*([{"uses": {}, "value": 0}, *job["options"]] for job in instance["jobs"]))
    return max(sum(option["value"] for option in plan) for plan in plans if placement.fits(instance, plan))


def holds(instance, plan, optimum):
    sides, factor = (
        len({node["side"] for node in instance["nodes"]}),
        float(re.search(r"1/([\d.]+)", plan.guarantee)[1]),
    )
    assert plan.feasible and plan.objective * factor >= optimum
    if sides == 2:
        assert factor == (15.5 if plan.algorithm == "local-search" else 15.75)
