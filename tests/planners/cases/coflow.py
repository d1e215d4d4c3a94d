from functools import cache
from itertools import product

SEEDS = 6


def generate(random):
    has_releases = random.random() < 0.5

    def flow():
        return {
            "from": f"p{random.integers(2)}",
            "to": f"p{random.integers(3)}",
            "size": int(random.integers(1, 3)),
        }

    return {
        "coflows": [
            {
                "name": f"c{number}",
                "weight": int(random.integers(1, 5)),
                "release": int(random.integers(4)) * has_releases,
                "flows": [flow(), flow()],
            }
            for number in range(3)
        ]
    }


def brute_force(instance):
    """Every matching in every slot."""
    coflows = instance["coflows"]
    flows = [(coflow, flow) for coflow in coflows for flow in coflow["flows"]]
    last_release = max(coflow["release"] for coflow in coflows)
    matchings = [
        sent
        for sent in product((0, 1), repeat=len(flows))
        if all(
            len({flow[end] for (_, flow), on in zip(flows, sent, strict=True) if on}) == sum(sent)
            for end in ("from", "to")
        )
    ]

    @cache
    def rest(now, left):
        if not any(left):
            return 0
        waiting = {
            coflow["name"]: coflow["weight"] for (coflow, _), units in zip(flows, left, strict=True) if units
        }
        ready = [
            units > 0 and coflow["release"] <= now for (coflow, _), units in zip(flows, left, strict=True)
        ]
        return sum(waiting.values()) + min(
            rest(min(now + 1, last_release), tuple(units - on for units, on in zip(left, sent, strict=True)))
            for sent in matchings
            if all(map(int.__le__, sent, ready)) and (any(sent) or now < last_release)
        )

    return rest(0, tuple(flow["size"] for _, flow in flows))


def holds(instance, plan, optimum):
    assert plan.feasible
    if plan.algorithm == "coss":
        factor = 12 if any(coflow["release"] for coflow in instance["coflows"]) else 4
        assert plan.objective <= factor * plan.bound and f"{factor} times" in plan.guarantee
    else:
        assert "No factor" in plan.guarantee
