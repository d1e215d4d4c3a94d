"""Seeded instances of the families that the median, co-flow and ad benchmarks use."""

import numpy as np

_PORTS = 16
# The dissertation's text draws a number for each co-flow, but its figures are those of one for the instance.
COFLOW_FAMILIES = ("m", "m x m", "m to m x m, by instance", "m to m x m, by co-flow")


def pmed(size: int, centres: int) -> dict:
    """A connected random graph with size^2 / 50 edges of lengths from 1 to 100."""
    random = np.random.default_rng(size)
    ends = [(node, node + 1) for node in range(size - 1)] + random.integers(
        size, size=(size**2 // 50 - size, 2)
    ).tolist()
    return {
        "centres": centres,
        "nodes": [{"name": str(node)} for node in range(size)],
        "links": [
            {"from": str(one), "to": str(other), "length": int(random.integers(1, 101))}
            for one, other in ends
        ],
    }


def coflows(family: str, seed: int) -> dict:
    """Section 3.6.1 of Purohit: flows between random pairs of ports, with sizes from 1 to 100."""
    random = np.random.default_rng(seed)
    drawn = random.integers(_PORTS, _PORTS**2 + 1, 160)
    counts = np.broadcast_to((_PORTS, _PORTS**2, drawn[0], drawn)[COFLOW_FAMILIES.index(family)], 160)

    def flows(count: int) -> list[dict]:
        pairs, sizes = (
            random.choice(_PORTS**2, count, replace=False).tolist(),
            random.integers(1, 101, count).tolist(),
        )
        return [
            {"from": str(pair // _PORTS), "to": str(pair % _PORTS), "size": size}
            for pair, size in zip(pairs, sizes, strict=True)
        ]

    return {"coflows": [{"name": str(number), "flows": flows(count)} for number, count in enumerate(counts)]}


def adwords(customers: int = 0) -> dict:
    """100 advertisers who bid up to 0.9 on about 7 of 100 keywords. Customers accept 3 ads in 4."""
    random = np.random.default_rng(customers)
    bids = [
        {
            str(advertiser): int(random.integers(1, 10)) / 10
            for advertiser in random.choice(100, 7, replace=False)
        }
        for _ in range(100)
    ]
    asked = np.column_stack(
        [random.integers(100, size=24_000), random.integers(max(customers, 1), size=24_000)]
    )
    return {
        "advertisers": [
            {"name": str(number), "budget": int(random.integers(30, 330))} for number in range(100)
        ],
        "customers": [{"name": str(number), "cap": 18_000 // customers} for number in range(customers)],
        "queries": [
            {
                "name": f"{keyword}/{who}",
                "bids": bids[keyword],
                "count": int(count),
                "customer": str(who) if customers else None,
            }
            for (keyword, who), count in zip(*np.unique(asked, axis=0, return_counts=True), strict=True)
        ],
    }
