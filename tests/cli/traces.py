"""Small traces whose results can be worked out on paper."""

import json

# Greedy never pays 5 to open b, so ten jobs cost it 1 + 10. The optimum opens b, for 5.
RENT_OR_BUY = [
    {
        "pool": {
            "name": "edge",
            "kind": "facility",
            "nodes": [{"name": "a", "open_cost": 1}, {"name": "b", "open_cost": 5}],
        }
    },
    *({"id": f"j{number}", "cost": {"a": 1, "b": 0}} for number in range(10)),
]

# First fit places "big" and rejects the next three. The optimum places those, one of them after a release.
ENDS_A_REJECTED_JOB = [
    {"pool": {"name": "gpu", "kind": "admission", "nodes": [{"name": "n", "capacity": {"cpu": 2}}]}},
    {"id": "big", "demand": {"cpu": 2}},
    {"id": "p1", "demand": {"cpu": 1}},
    {"id": "p2", "demand": {"cpu": 1}},
    {"id": "r1", "release": "p1"},
    {"id": "p3", "demand": {"cpu": 1}},
]


def text(lines):
    """A string among the lines is written as it is."""
    return "".join((line if isinstance(line, str) else json.dumps(line)) + "\n" for line in lines)


def parse_lines(content):
    return [json.loads(line) for line in content.splitlines()]
