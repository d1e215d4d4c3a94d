import math
from collections import Counter
from itertools import combinations, product


def generate(random, reflectors=4, sinks=3, fanout=2, colours=3):
    sources, relays = ["s0", "s1"], [f"r{number}" for number in range(reflectors)]
    ends = [f"d{number}" for number in range(sinks)]
    return {
        "sources": sources,
        "reflectors": [
            {
                "name": name,
                "cost": int(random.integers(5, 30)),
                "fanout": fanout,
                "colour": f"isp{at % colours}",
            }
            for at, name in enumerate(relays)
        ],
        "sinks": [
            {"name": name, "streams": {str(random.choice(sources)): random.uniform(0.9, 0.99)}}
            for name in ends
        ],
        "links": [
            {
                "from": one,
                "to": other,
                "cost": int(random.integers(1, 9)),
                "loss": random.uniform(0.005, 0.07),
            }
            for one, other in [*product(sources, relays), *product(relays, ends)]
        ],
    }


def loss(instance, stream, sink, via):
    arrives = {(link["from"], link["to"]): 1 - link["loss"] for link in instance["links"]}
    return math.prod(1 - arrives[stream, name] * arrives[name, sink] for name in via)


def brute_force(instance):
    reflectors = {each["name"]: each for each in instance["reflectors"]}
    prices = {(link["from"], link["to"]): link["cost"] for link in instance["links"]}
    sets = [via for size in (1, 2, 3) for via in combinations(reflectors, size)]
    choices = [
        [
            [(stream, name, sink["name"]) for name in via]
            for via in sets
            if len({reflectors[name]["colour"] for name in via}) == len(via)
            and loss(instance, stream, sink["name"], via) <= 1 - reliability
        ]
        for sink in instance["sinks"]
        for stream, reliability in sink["streams"].items()
    ]
    costs = []
    for choice in product(*choices):
        copies = [copy for routes in choice for copy in routes]
        loads = Counter(copy[1] for copy in copies)
        if all(load <= reflectors[name]["fanout"] for name, load in loads.items()):
            links = [*{copy[:2] for copy in copies}, *(copy[1:] for copy in copies)]
            costs.append(sum(reflectors[name]["cost"] for name in loads) + sum(map(prices.get, links)))
    return min(costs, default=None)


def holds(instance, plan, optimum):
    reflectors, loads = {each["name"]: each for each in instance["reflectors"]}, Counter()
    assert plan.objective <= 64 * math.log(len(instance["sinks"])) * plan.bound
    for sink in instance["sinks"]:
        for stream, reliability in sink["streams"].items():
            via = plan.solution.routes[sink["name"]][stream]
            loads.update(via)
            assert loss(instance, stream, sink["name"], via) <= (1 - reliability) ** 0.25
            assert max(Counter(reflectors[name]["colour"] for name in via).values()) <= 4
    assert all(load <= 4 * reflectors[name]["fanout"] + 1 for name, load in loads.items())
