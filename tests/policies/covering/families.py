"""Seeded generators of the instance families that `auto` is measured on."""

from itertools import product

import numpy as np

# Consistency, and the ranges of the task and machine factors, as in Braun et al. (2001).
BRAUN_CLASSES = list(product(("consistent", "semi-consistent", "inconsistent"), (3000, 100), (1000, 10)))
# Columns and density of OR-Library's set cover sets 4, 5 and 6.
SET_COVER_CLASSES = [(1000, 0.02), (2000, 0.02), (1000, 0.05)]


def braun_times(random, consistency, task_range, machine_range, tasks, machines):
    times = random.uniform(1, task_range, (tasks, 1)) * random.uniform(1, machine_range, (tasks, machines))
    if consistency != "inconsistent":
        times[:, :: 1 if consistency == "consistent" else 2].sort(axis=1)
    return times


def braun(seed, consistency, task_range, machine_range, tasks=512, machines=16):
    times = braun_times(np.random.default_rng(seed), consistency, task_range, machine_range, tasks, machines)
    packing = [
        {"name": str(machine), "uses": {f"{task}@{machine}": time for task, time in enumerate(column)}}
        for machine, column in enumerate(times.T.tolist())
    ]
    requests = [
        {"id": str(task), "cover": {f"{task}@{machine}": 1 for machine in range(machines)}}
        for task in range(tasks)
    ]
    return {"kind": "covering", "packing": packing}, requests


def set_cover(seed, columns, density, rows=200):
    random = np.random.default_rng(seed)
    costs = dict(
        zip(map(str, range(columns)), np.sort(random.integers(1, 101, columns)).tolist(), strict=True)
    )
    requests = [
        {
            "id": str(row),
            "cover": dict.fromkeys(map(str, np.flatnonzero(random.random(columns) < density)), 1),
        }
        for row in range(rows)
    ]
    return {"kind": "covering", "packing": [{"name": "cost", "uses": costs}]}, requests


def mixed(seed, count=300, variables=200, rows=20, width=6, growth=0.0):
    """Each variable loads three rows. Needs rise by `growth` a constraint. The requests are an iterator."""
    random = np.random.default_rng(seed)
    packing = [{"name": str(row), "uses": {}} for row in range(rows)]
    for variable in range(variables):
        for row in random.choice(rows, 3, replace=False):
            packing[row]["uses"][str(variable)] = random.uniform(0.1, 1)

    def requests():
        for number in range(count):
            names = map(str, random.integers(variables, size=width).tolist())
            cover = dict(zip(names, random.uniform(0.1, 1, width).tolist(), strict=True))
            yield {"id": str(number), "cover": cover, "need": 1 + growth * number}

    return {"kind": "covering", "packing": packing}, requests()
