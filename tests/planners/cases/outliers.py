from itertools import product

from tests.planners.cases import schedule


def generate(random):
    jobs = [job | {"profit": int(random.integers(1, 10))} for job in schedule.generate(random)["jobs"][:6]]
    return {
        "machines": [{"name": name} for name in "abc"],
        "jobs": jobs,
        "min_profit": int(0.75 * sum(job["profit"] for job in jobs)),
        "budget": int(3 * len(jobs)),
        "epsilon": float(random.choice([0.05, 0.25])),
    }


def profit(instance, assignment):
    return sum(job["profit"] for job in instance["jobs"] if assignment.get(job["name"]))


def brute_force(instance):
    jobs, makespans = instance["jobs"], []
    for machines in product(*([None, *job["time"]] for job in jobs)):
        assignment = {job["name"]: machine for job, machine in zip(jobs, machines, strict=True)}
        makespan, cost = schedule.makespan_and_cost(jobs, assignment)
        if cost <= instance["budget"] and profit(instance, assignment) >= instance["min_profit"]:
            makespans.append(makespan)
    return min(makespans, default=None)


def holds(instance, plan, optimum):
    makespan, cost = schedule.makespan_and_cost(instance["jobs"], plan.solution.assignment)
    assert profit(instance, plan.solution.assignment) >= instance["min_profit"]
    assert makespan <= (3 if plan.algorithm == "fair" else 2 + instance["epsilon"]) * plan.bound + 1e-6
    assert plan.algorithm != "sched-outlier" or cost <= (1 + instance["epsilon"]) * instance["budget"]
