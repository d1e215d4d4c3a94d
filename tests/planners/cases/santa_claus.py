import re

from tests.planners.cases.fair_share import best_least


def generate(random):
    items = {item: int(random.choice([1, 2, 3, 5, 20])) for item in "abcdefg"}
    agents = [
        {"name": f"c{at}", "wants": random.choice(list(items), 5, replace=False).tolist()} for at in range(3)
    ]
    return {"items": items, "agents": agents}


def brute_force(instance):
    values = [{item: instance["items"][item] for item in agent["wants"]} for agent in instance["agents"]]
    return best_least(values, dict.fromkeys(instance["items"], 1))


def holds(_instance, plan, optimum):
    assert plan.feasible and "only at sizes" in plan.guarantee
    promised = float(re.search(r"([\d.]+)%", plan.guarantee)[1]) / 100
    assert plan.objective >= promised * optimum >= optimum / 10
