from itertools import product


def precedences(random, job_count, count, acyclic=False):
    pairs = [random.choice(job_count, 2, replace=False) for _ in range(count)]
    return [
        {"before": f"j{before}", "after": f"j{after}", "weight": int(random.integers(1, 9))}
        for before, after in (map(sorted, pairs) if acyclic else pairs)
    ]


def generate(random):
    instance = {
        "slots": int(random.integers(2, 4)),
        "jobs": [{"name": f"j{job}"} for job in range(6)],
        "precedences": precedences(random, 6, 12),
    }
    if random.random() < 0.5:
        for job in instance["jobs"][1:]:
            job["slots"] = random.integers(0, 9, 3).tolist()
        for precedence in instance["precedences"]:
            precedence["offset"] = int(random.integers(0, 4))
    return instance


def brute_force(instance):
    names = [job["name"] for job in instance["jobs"]]
    choices = [job.get("slots", range(1, instance["slots"] + 1)) for job in instance["jobs"]]
    return max(
        sum(
            each["weight"]
            for each in instance["precedences"]
            if slot[each["before"]] + each.get("offset", 1) <= slot[each["after"]]
        )
        for slot in (dict(zip(names, slots, strict=True)) for slots in product(*choices))
    )


def holds(instance, plan, optimum):
    factor = 2.344 if "slots" in instance["jobs"][1] else 2
    assert plan.feasible and plan.objective >= plan.bound / factor - 1e-6 and str(factor) in plan.guarantee
