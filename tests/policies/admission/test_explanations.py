import pytest

from .streams import ask, node, pool


@pytest.fixture(params=["auto", "best-fit", "primal-dual"])
def core(request):
    """Each node has 1.5 cores, 3 or 2 GiB, and 0.4 of each of two GPUs left."""
    nodes = [node(name, 2, {"name": name, "model": "T4"}, cpu=4, memory="8Gi") for name in "ab"]
    core = pool(*nodes, policy=request.param)
    for name, memory in (("a", "2560Mi"), ("b", "3Gi")):
        for _ in range(2):
            ask(core, demand={"cpu": 1.25, "memory": memory, "gpu": 0.6}, where={"name": name})
    return core


@pytest.mark.parametrize(
    ("demand", "code", "lacks"),
    [
        ({"cpu": "4500m"}, "larger_than_any_node", {"cpu": "500m"}),
        ({"gpu": 3}, "larger_than_any_node", {"gpu": 1}),
        ({"cpu": 1, "tpu": 2}, "larger_than_any_node", {"tpu": 2}),
        ({"cpu": 3.5}, "full", {"cpu": 2}),
        ({"cpu": 3}, "fragmented", {"cpu": 1.5}),
        ({"memory": "4.5Gi"}, "fragmented", {"memory": "1.5Gi"}),
        ({"memory": "4000Mi", "cpu": "2"}, "fragmented", {"memory": "928Mi", "cpu": 0.5}),
        ({"gpu": 0.46}, "fragmented", {"gpu": 0.06}),
        ({"gpu": 1}, "fragmented", {"gpu": 1}),
        ({"gpu": 2}, "full", {"gpu": 2}),
    ],
)
def test_a_rejection_gives_the_cause_and_what_the_nearest_node_lacks(core, demand, code, lacks):
    reason = ask(core, demand=demand).reason
    assert (reason.code, reason.nearest[0]) == (code, {"node": "a", "lacks": lacks})
    assert [miss["node"] for miss in reason.nearest] == ["a", "b"]


def test_only_matching_nodes_count_towards_the_total(core):
    reason = ask(core, demand={"cpu": 3}, where={"name": "b"}).reason
    assert reason.code == "full"
    assert reason.message.endswith("nearest: 'b' lacks 1.5 cpu")


def test_a_selector_without_a_match_names_the_label_that_fails(core):
    reason = ask(core, demand={"cpu": 99}, where={"name": "b", "model": ["V100", "A10"]}).reason
    assert reason.code == "no_matching_node"
    wanted = {"node": "b", "lacks_labels": {"model": ["A10", "V100"]}, "has_labels": {"model": "T4"}}
    assert reason.nearest[0] == wanted


def test_a_misspelt_resource_gets_a_hint(core):
    assert "did you mean 'memory'" in ask(core, demand={"memroy": "1Gi"}).reason.message


def test_options_are_explained_by_the_nearest(core):
    def reason(*amounts):
        return ask(core, options=[{"uses": {"a": {"cpu": 1}, "b": each}} for each in amounts]).reason

    assert reason({"cpu": 9}, {"cpu": 5}).code == "larger_than_any_node"
    full = reason({"cpu": 9}, {"cpu": 4}, {"cpu": "1600m"})
    assert (full.code, full.nearest[0]) == ("full", {"option": 2, "node": "b", "lacks": {"cpu": "100m"}})
    assert reason({"gpu": 0.5}).code == "fragmented"
    ask(core, drain="b")
    drained = reason({"cpu": 1})
    assert (drained.code, drained.nearest) == (
        "no_matching_node",
        [{"option": 0, "node": "b", "draining": True}],
    )


def test_a_job_that_is_priced_out_hears_the_price_and_gets_in_by_paying_it():
    core = pool(node("a", cpu=10), policy="primal-dual", primal_dual={"max_density": 1000})
    while (decision := ask(core, demand={"cpu": 1}, value=2)).status == "placed":
        pass
    [miss] = decision.reason.nearest
    assert (decision.reason.code, miss["node"], miss["value"]) == ("priced_out", "a", 2)
    assert ask(core, demand={"cpu": 1}, value=miss["price"] * 0.999).status == "rejected"
    assert ask(core, demand={"cpu": 1}, value=miss["price"] * 1.001).status == "placed"
