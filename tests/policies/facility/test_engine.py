import numpy as np
import pytest

from tests.policies.facility.support import cost_of, random_pool, start

POLICIES = ("auto", "primal-dual", "greedy")
POOL = {
    "kind": "facility",
    "nodes": [
        {"name": "a", "open_cost": 5, "capacity": 2, "labels": {"zone": "east"}},
        {"name": "b", "open_cost": 9, "labels": {"zone": "west"}},
    ],
}


def answers(*requests, policy="auto"):
    core = start(POOL, policy)
    return core, [core.answer({"id": f"q{number}", **fields}) for number, fields in enumerate(requests)]


@pytest.mark.parametrize("policy", POLICIES)
def test_the_objective_is_that_of_the_decisions(policy):
    pool, requests = random_pool(0, jobs=40)
    core, placed = start(pool, policy), []
    for request in requests:
        decision = core.answer(request)
        assert decision.opened == (decision.node not in {node for _, node in placed})
        placed.append((request, decision.node))
        assert core.engine.objective == pytest.approx(cost_of(pool, placed))


def test_greedy_takes_the_least_rise():
    pool, requests = random_pool(1, jobs=30)
    core, placed = start(pool, "greedy"), []
    for request in requests:
        least = min(cost_of(pool, [*placed, (request, node)]) for node in request["load"])
        placed.append((request, core.answer(request).node))
        assert cost_of(pool, placed) == pytest.approx(least)


def test_load_and_cost_may_list_their_nodes_in_different_orders():
    core, (decision,) = answers({"load": {"a": 2, "b": 0}, "cost": {"b": 100, "a": 3}})
    assert decision.node == "a"
    assert core.engine.parts() == {"congestion": 1, "assignment": 3, "opening": 5}


def test_a_selector_limits_the_job():
    _, decisions = answers(
        {"where": {"zone": "west"}},
        {"where": {"zone": ["north", "east"]}},
        {"where": {"zone": "north"}},
        {"where": {"zone": "west"}, "load": {"a": 1}},
    )
    assert [decision.node for decision in decisions] == ["b", "a", None, None]
    assert (decisions[2].status, decisions[2].seq, decisions[2].reason.code) == (
        "rejected",
        3,
        "no_matching_node",
    )


@pytest.mark.parametrize("policy", POLICIES)
def test_a_drained_node_takes_nothing_and_closes_once_empty(policy):
    core, decisions = answers(
        {"load": {"a": 2}}, {"drain": "a"}, {"load": 1}, {"load": {"a": 1}}, policy=policy
    )
    assert (decisions[1].status, decisions[1].empty) == ("draining", False)
    assert decisions[2].node == "b"
    assert "drained" in decisions[3].reason.message
    assert core.engine.parts()["opening"] == 14
    assert core.answer({"id": "r", "release": "q0"}).emptied == ["a"]
    assert core.engine.objective == 10
    assert [node.state for node in core.engine.nodes()] == ["closed", "open"]
    assert core.answer({"id": "back", "add_node": {"name": "a"}}).status == "added"
    assert core.answer({"id": "again", "load": {"a": 2}}).opened
    assert core.engine.parts() == {"congestion": 1, "assignment": 0, "opening": 14}


def test_an_idle_node_stays_open_until_it_is_drained():
    core, decisions = answers({"load": {"a": 2}}, {"release": "q0"})
    assert decisions[1].emptied is None
    assert core.engine.objective == 5
    assert core.answer({"id": "d", "drain": "a"}).empty
    assert core.engine.objective == 0


def test_a_closed_node_returns_as_described():
    core, _ = answers({"drain": "a"}, {"add_node": {"name": "a", "open_cost": 0}}, {"load": {"a": 3}})
    assert core.engine.objective == 3


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"add_node": {"name": "b"}}, "node_exists"),
        ({"add_node": {"name": "a", "capacity": 7}}, "node_in_use"),
        ({"drain": "c"}, "unknown_node"),
        ({"cost": {"A": 1}}, "unknown_node"),
    ],
)
def test_a_bad_change_is_refused_and_changes_nothing(fields, code):
    core, _ = answers({"load": {"a": 1}}, {"drain": "a"})
    before = core.snapshot()
    assert core.answer({"id": "x", **fields}).reason.code == code
    assert core.snapshot() == before


def test_releases_leave_exactly_nothing():
    core, random = start({"kind": "facility", "nodes": [{"name": "a"}]}), np.random.default_rng(0)
    amounts = (10 ** random.uniform(-29, 29, 200)).tolist()
    for number, amount in enumerate(amounts):
        core.answer({"id": str(number), "load": amount, "cost": amount})
    for number in np.argsort(amounts)[:0:-1]:
        core.answer({"id": f"r{number}", "release": str(number)})
    assert core.engine.objective == 2 * min(amounts)


@pytest.mark.parametrize("policy", ["auto", "primal-dual"])
@pytest.mark.parametrize("change", [{"release": "q2"}, {"drain": "a"}, {"add_node": {"name": "d"}}])
def test_the_guarantee_covers_a_fleet_that_is_fixed_from_the_first_job_on(policy, change):
    core, _ = answers({"add_node": {"name": "c"}}, {"drain": "b"}, {"load": 1}, policy=policy)
    assert core.engine.guarantee_holds
    core.answer({"id": "change", **change})
    assert not core.engine.guarantee_holds
    assert core.answer({"id": "next", "load": 1}).status == "placed"
