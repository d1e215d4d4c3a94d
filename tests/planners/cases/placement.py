from collections import Counter
from itertools import product


def generate(random, price="cost", tightness=1.15):
    sides, job_count = int(random.integers(1, 4)), int(random.integers(4, 6))
    names = [[f"n{side}{node}" for node in range(int(random.integers(2, 4)))] for side in range(sides)]

    def option():
        uses = {str(random.choice(side)): int(random.integers(1, 10)) for side in names}
        return {"uses": uses, price: int(random.integers(1, 30))}

    return {
        "nodes": [
            {"name": name, "side": f"side{at}", "capacity": round(tightness * 5 * job_count / len(side))}
            for at, side in enumerate(names)
            for name in side
        ],
        "jobs": [{"name": f"j{job}", "options": [option() for _ in range(4)]} for job in range(job_count)],
    }


def loads(options):
    return sum((Counter(option["uses"]) for option in options), Counter())


def fits(instance, options):
    load = loads(options)
    return all(load[node["name"]] <= node["capacity"] for node in instance["nodes"])


def brute_force(instance):
    plans = product(*(job["options"] for job in instance["jobs"]))
    return min((sum(each["cost"] for each in plan) for plan in plans if fits(instance, plan)), default=None)


def holds(instance, plan, optimum):
    assert plan.objective <= optimum + 1e-6
    taken = [job["options"][plan.solution.option[job["name"]]] for job in instance["jobs"]]
    sides = len(taken[0]["uses"])
    assert all(loads(taken)[node["name"]] <= (sides + 1) * node["capacity"] for node in instance["nodes"])
