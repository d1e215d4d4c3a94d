import math
from itertools import product

SEEDS = 10


def generate(random):
    machines, fields = [f"m{at}" for at in range(5)], ["time", "cost", "release"][: random.integers(1, 4)]
    jobs = []
    for at in range(6):
        allowed = random.choice(machines, 3, replace=False).tolist()
        highs = {"time": 10, "cost": 6, "release": 6}
        amounts = {
            field: {name: int(random.integers(1, highs[field])) for name in allowed} for field in fields
        }
        jobs.append({"name": f"j{at}"} | amounts)
    return {
        "makespan": 12,
        "epsilon": float(random.choice([0.1, 1])),
        "machines": [{"name": name, "cost": int(random.integers(5, 20))} for name in machines],
        "jobs": jobs,
    }


def _end(jobs, where):
    ends = dict.fromkeys(where, 0)
    runs = [
        (job.get("release", {}).get(at, 0), job["time"][at], at) for job, at in zip(jobs, where, strict=True)
    ]
    for release, time, machine in sorted(runs):
        ends[machine] = max(ends[machine], release) + time
    return max(ends.values())


def brute_force(instance):
    jobs = instance["jobs"]
    costs = (
        sum(each["cost"] for each in instance["machines"] if each["name"] in where)
        + sum(job.get("cost", {}).get(at, 0) for job, at in zip(jobs, where, strict=True))
        for where in product(*(job["time"] for job in jobs))
        if _end(jobs, where) <= instance["makespan"]
    )
    return min(costs, default=None)


def holds(instance, plan, optimum):
    jobs, epsilon = instance["jobs"], instance["epsilon"]
    assert plan.objective <= 2 * (1 + 1 / epsilon) * (math.log(len(jobs)) + 1) * optimum
    stretch = (3 if "release" in jobs[0] else 2) + epsilon
    assert (
        _end(jobs, [plan.solution.assignment[job["name"]] for job in jobs]) <= stretch * instance["makespan"]
    )
