from collections import Counter
from itertools import product


def generate(random):
    machines = ["a", "b", "c"]
    jobs = [
        {
            "name": f"j{job}",
            "time": {name: int(random.integers(1, 40)) for name in machines[: 2 + job % 2]},
            "cost": {name: int(random.integers(0, 10)) for name in machines},
        }
        for job in range(int(random.integers(4, 8)))
    ]
    limits = [{"name": name, "max_jobs": int(random.integers(2, 5))} for name in machines]
    return {"machines": limits, "jobs": jobs, "budget": int(4.5 * len(jobs))}


def makespan_and_cost(jobs, assignment):
    loads = Counter()
    for job in jobs:
        if machine := assignment.get(job["name"]):
            loads[machine] += job["time"][machine]
    return max(loads.values(), default=0), sum(
        job["cost"].get(assignment.get(job["name"]), 0) for job in jobs
    )


def makespan_if_allowed(instance, assignment):
    makespan, cost = makespan_and_cost(instance["jobs"], assignment)
    counts = Counter(assignment.values())
    few = all(counts[machine["name"]] <= machine["max_jobs"] for machine in instance["machines"])
    return makespan if few and cost <= instance["budget"] else None


def brute_force(instance):
    names = [job["name"] for job in instance["jobs"]]
    plans = (
        dict(zip(names, each, strict=True)) for each in product(*(job["time"] for job in instance["jobs"]))
    )
    return min(filter(None, (makespan_if_allowed(instance, plan) for plan in plans)), default=None)


def holds(instance, plan, optimum):
    assert plan.feasible
    assert makespan_if_allowed(instance, plan.solution.assignment) == plan.objective < 2 * plan.bound + 1e-6
