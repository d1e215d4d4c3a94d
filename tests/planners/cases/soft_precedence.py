from itertools import product

from tests.planners.cases.ordering import precedences

ALWAYS_OPTIMAL = True


def generate(random):
    return {
        "deadline": int(random.integers(4, 7)),
        "jobs": [{"name": f"j{job}", "duration": int(random.integers(1, 5))} for job in range(5)],
        "precedences": precedences(random, 5, 7),
    }


def brute_force(instance):
    durations = [job["duration"] for job in instance["jobs"]]
    edges = [
        (int(each["before"][1:]), int(each["after"][1:]), each["weight"]) for each in instance["precedences"]
    ]
    return min(
        sum(
            weight * max(0, start[before] + durations[before] - start[after])
            for before, after, weight in edges
        )
        for start in product(*(range(instance["deadline"] - duration + 1) for duration in durations))
    )


def holds(instance, plan, optimum):
    assert plan.status == "optimal" and plan.objective == optimum
    assert all(start % 1 == 0 for start in plan.solution.start.values())
