from collections import Counter
from itertools import combinations, count, pairwise, product

import networkx


def generate(random):
    ring = [[str(at), str((at + 1) % 5)] for at in range(5)]
    others = [
        list(pair) for pair in combinations("0123456", 2) if list(pair) not in ring and pair != ("0", "4")
    ]
    edges = ring[: random.integers(4, 6)]
    return {
        "edges": edges + [others[at] for at in random.choice(len(others), random.integers(2), replace=False)]
    }


def even_paths(edges):
    """Every simple path with an even number of edges, as their positions."""
    graph = networkx.Graph((one, other, {"at": at}) for at, (one, other) in enumerate(edges))
    paths = (path for ends in combinations(graph, 2) for path in networkx.all_simple_paths(graph, *ends))
    return [[graph.edges[step]["at"] for step in pairwise(path)] for path in paths if len(path) % 2]


def squares(paths, colours):
    words = ((path, [colours[at] for at in path]) for path in paths)
    return (path for path, word in words if word[: len(word) // 2] == word[len(word) // 2 :])


def brute_force(instance):
    paths = even_paths(instance["edges"])
    for palette in count(1):
        for colours in product(range(palette), repeat=len(instance["edges"]) - 1):
            if not any(squares(paths, (0, *colours))):
                return palette


def holds(instance, plan, _optimum):
    assert not any(squares(even_paths(instance["edges"]), [colour for _, _, colour in plan.solution.edges]))
    assert plan.objective <= 4 * max(Counter(end for edge in instance["edges"] for end in edge).values()) ** 2
