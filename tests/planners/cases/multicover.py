from itertools import product


def generate(random):
    sets = [
        {
            "name": f"s{at}",
            "covers": {element: int(random.integers(1, 7)) for element in "abcd"},
            "cost": int(random.integers(1, 4)),
            "copies": int(random.integers(1, 3)),
        }
        for at in range(6)
    ]
    return {"demands": {element: int(random.integers(5, 12)) for element in "abcd"}, "sets": sets}


def brute_force(instance):
    sets, costs = instance["sets"], []
    for copies in product(*(range(each["copies"] + 1) for each in sets)):
        taken = [each for each, count in zip(sets, copies, strict=True) for _ in range(count)]
        if all(
            sum(each["covers"][name] for each in taken) >= need for name, need in instance["demands"].items()
        ):
            costs.append(sum(each["cost"] for each in taken))
    return min(costs, default=None)


def holds(instance, plan, optimum):
    assert plan.feasible
    assert plan.objective <= 32 * optimum + 21 * len(instance["demands"]) * max(
        each["cost"] for each in instance["sets"]
    )
