import pytest

from allocd.model.errors import InputError

from .streams import ask, node, pool

scans = pytest.mark.parametrize("policy", ["auto", "first-fit", "primal-dual"])


def test_tenths_come_and_go_without_a_trace():
    core = pool(node("a", gpu=1, cpu=1))
    for _ in range(100):
        jobs = [ask(core, demand={"cpu": 0.1, "gpu": "100m"}) for _ in range(11)]
        assert [job.status for job in jobs] == ["placed"] * 10 + ["rejected"]
        for job in jobs[:10]:
            ask(core, release=job.id)
    assert core.engine.nodes() == [("a", 0, 0, "idle")]
    assert ask(core, demand={"cpu": 1, "gpu": 1}).status == "placed"


@scans
@pytest.mark.parametrize(
    ("capacity", "most", "rest", "least"),
    [
        ("8Pi", 2**53 - 1, 1, "1n"),
        ("1e30", "999999999999999999999999999999.999999999", "1n", "1n"),
        (90_000_000_000_000, "89999999999999.99", 0.01, 0.01),
    ],
)
def test_fine_amounts_count_beside_huge_capacities(policy, capacity, most, rest, least):
    core = pool(node("a", size=capacity), policy=policy)
    assert ask(core, id="small", demand={"size": least}).status == "placed"
    refused = ask(core, demand={"size": capacity})
    assert (refused.reason.code, len(refused.reason.nearest)) == ("full", 1)
    ask(core, release="small")
    assert [ask(core, demand={"size": amount}).status for amount in (most, rest, least)] == [
        "placed",
        "placed",
        "rejected",
    ]


@scans
def test_a_node_that_lacks_one_byte_is_told_from_one_that_does_not(policy):
    core = pool(node("short", disk=2**60 - 1), node("enough", disk="1Ei"), policy=policy)
    assert ask(core, demand={"disk": "1Ei"}).node == "enough"


def test_values_add_up_as_decimals():
    core = pool(node("a", cpu=1))
    for _ in range(3):
        ask(core, demand={}, value=0.1)
    assert core.engine.objective == 0.3


@scans
def test_a_share_sits_on_one_device_and_a_whole_number_takes_unused_ones(policy):
    core = pool(node("a", gpu=4), policy=policy)
    taken = [ask(core, demand={"gpu": amount}).devices for amount in (0.6, 0.6, 2, 0.5, 1, 0.4)]
    assert taken == [{"gpu": [0]}, {"gpu": [1]}, {"gpu": [2, 3]}, None, None, {"gpu": [0]}]
    assert core.engine.allocated() == {"gpu": 0.9}


def test_a_job_may_share_devices_of_several_kinds():
    core = pool({"name": "a", "devices": {"gpu": 2, "fpga": 2}})
    taken = [ask(core, demand={"gpu": 0.5, "fpga": 0.7}).devices for _ in range(3)]
    assert [devices and devices["fpga"] for devices in taken] == [[0], [1], None]


def test_a_drained_node_takes_nothing_and_says_when_it_is_empty():
    core = pool(node("a", cpu=2), node("b", disk=2))
    ask(core, id="both", options=[{"uses": {"a": {"cpu": 1}, "b": {"disk": 1}}}])
    ask(core, id="one", demand={"cpu": 1})
    assert [ask(core, drain=name).empty for name in "aab"] == [False] * 3
    assert ask(core, release="both").emptied == ["b"]
    assert ask(core, demand={"cpu": 1}).reason.code == "no_matching_node"
    assert [each.state for each in core.engine.nodes()] == ["draining", "closed"]
    released = ask(core, release="one")
    assert (released.node, released.emptied) == ("a", ["a"])
    assert ask(core, drain="a").empty


def test_a_drained_node_comes_back_as_it_was_or_as_described_anew():
    core = pool(node("a", gpu=2, cpu=4))
    ask(core, id="first", demand={"cpu": 3, "gpu": 1})
    assert ask(core, add_node={"name": "a"}).reason.code == "node_exists"
    ask(core, drain="a")
    assert ask(core, add_node={"name": "a"}).status == "added"
    assert ask(core, demand={"gpu": 0.5}).devices == {"gpu": [1]}
    ask(core, release="first")
    ask(core, drain="a")
    assert ask(core, add_node=node("a", gpu=1, cpu=4)).reason.code == "node_in_use"
    ask(core, add_node=node("a", gpu=3, labels={"new": "yes"}, cpu=8))
    assert ask(core, demand={"cpu": 8, "gpu": 2}, where={"new": "yes"}).devices == {"gpu": [0, 2]}


@pytest.mark.parametrize(
    ("request_", "code", "words"),
    [
        ({}, "missing_field", "'demand' or 'options'"),
        ({"demand": {}, "options": [{"uses": {"a": {}}}]}, "bad_value", "not both"),
        ({"options": []}, "no_options", "options"),
        ({"options": [{"uses": {}}]}, "no_options", "options[0].uses"),
        ({"demand": {"gpu": 1.5}}, "bad_device_amount", "whole number"),
        ({"demand": {"cpu": 1e-10}}, "too_fine", "demand.cpu"),
        ({"demand": {"cpu": True}}, "bad_type", "demand.cpu"),
        ({"demand": {"cpu": 10**25}}, "bad_value", "as a string"),
        ({"demand": {"cpu": 1}, "value": 1e-40}, "bad_value", "value"),
        ({"options": [{"uses": {"a": {"cpu": "1x"}}}]}, "bad_quantity", "options[0].uses.a.cpu"),
        ({"options": [{"uses": {"b": {"cpu": 1}}}]}, "unknown_node", "'b'"),
        ({"options": [{"uses": {"a": {"cpus": 1}}}]}, "unknown_resource", "did you mean 'cpu'"),
        ({"drain": "b"}, "unknown_node", "'b'"),
        ({"add_node": {"name": "b", "capacity": {"gpu": 1}}}, "mixed_resource", "'gpu'"),
        ({"add_node": node("b", **{f"r{n}": 1 for n in range(255)})}, "too_large", "256"),
    ],
)
def test_a_bad_request_is_explained_and_changes_nothing(request_, code, words):
    core = pool(node("a", gpu=2, cpu=4))
    before = core.snapshot()
    decision = ask(core, **request_)
    assert (decision.status, decision.reason.code) == ("invalid", code)
    assert words in decision.reason.message
    assert core.snapshot() == before


def test_a_bad_definition_names_the_place():
    with pytest.raises(InputError, match=r"nodes\[1\].capacity.memory: .*'256Mi'"):
        pool(node("a"), node("b", memory="256m"))
    with pytest.raises(InputError, match="max_density"):
        pool(primal_dual={"randomized": True})
