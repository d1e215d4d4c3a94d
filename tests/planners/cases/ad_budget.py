from collections import Counter
from itertools import product


def generate(random, advertisers=3, queries=6, customers=2):
    names = [f"a{number}" for number in range(advertisers)]
    return {
        "advertisers": [{"name": name, "budget": int(random.integers(6, 13))} for name in names],
        "customers": [
            {"name": f"c{number}", "cap": int(random.integers(1, 4))} for number in range(customers)
        ],
        "queries": [
            {
                "name": f"q{number}",
                "customer": f"c{random.integers(customers)}" if random.random() < 0.85 else None,
                "bids": {
                    str(name): int(random.integers(3, 10)) for name in random.choice(names, 2, replace=False)
                },
            }
            for number in range(queries)
        ],
    }


def brute_force(instance):
    best = 0
    for winners in product(*([None, *query["bids"]] for query in instance["queries"])):
        seen, spent = Counter(), Counter()
        for query, winner in zip(instance["queries"], winners, strict=True):
            if winner:
                seen[query["customer"]] += 1
                spent[winner] += query["bids"][winner]
        if all(seen[customer["name"]] <= customer["cap"] for customer in instance["customers"]):
            best = max(
                best, sum(min(spent[each["name"]], each["budget"]) for each in instance["advertisers"])
            )
    return best


def holds(instance, plan, optimum):
    budgets = {each["name"]: each["budget"] for each in instance["advertisers"]}
    largest = max(
        min(bid / budgets[name], 1) for query in instance["queries"] for name, bid in query["bids"].items()
    )
    assert plan.feasible and plan.objective >= (4 - largest) / 4 * plan.bound - 1e-6
