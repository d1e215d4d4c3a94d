import pytest

from allocd.model import AllocdError, InputError
from allocd.policies import Pool

DEFINITIONS = {
    "covering": {"kind": "covering", "packing": [{"name": "link", "limit": 10, "uses": {"a": 2, "b": 1}}]},
    "facility": {"kind": "facility", "nodes": [{"name": "a", "open_cost": 5}, {"name": "b"}]},
    "admission": {"kind": "admission", "nodes": [{"name": name, "capacity": {"cpu": 2}} for name in "ab"]},
}
JOBS = {"covering": {"cover": {"a": 1, "b": 3}}, "facility": {"load": 1}, "admission": {"demand": {"cpu": 1}}}


def test_key_order_and_stated_defaults_do_not_make_another_request():
    pool = Pool(DEFINITIONS["facility"])
    first = pool.decide({"id": "j", "load": {"a": 3, "b": 4}})
    assert pool.decide({"cost": 0, "load": {"b": 4.0, "a": 3.0}, "id": "j"}) == first
    assert pool.decide({"id": "j", "load": {"a": 3, "b": 5}}).reason.code == "id_reused"


def test_an_invalid_request_does_not_use_up_its_id():
    pool = Pool(DEFINITIONS["facility"])
    assert pool.decide({"id": "j", "load": -1}).to_dict() == {
        "id": "j",
        "status": "invalid",
        "reason": {"code": "bad_value", "message": "load: must not be negative, got -1"},
    }
    assert pool.decide({"id": "j", "load": 1}).seq == 1


def test_a_release_that_frees_nothing_says_why():
    pool = Pool(DEFINITIONS["admission"])
    pool.decide({"id": "small", "demand": {"cpu": 1}})
    pool.decide({"id": "huge", "demand": {"cpu": 9}})
    assert pool.decide({"id": "r", "release": "small"}).status == "released"
    codes = [pool.decide({"id": "x", "release": job}).reason.code for job in ("small", "huge", "other", "r")]
    assert codes == ["already_released", "not_placed", "unknown_job", "unknown_job"]


def test_an_unknown_policy_is_refused_with_the_near_match():
    with pytest.raises(InputError, match="policy: unknown policy 'gredy'; did you mean 'greedy'"):
        Pool({**DEFINITIONS["facility"], "policy": "gredy"})


@pytest.mark.parametrize("kind", DEFINITIONS)
def test_an_installed_policy_decides_without_a_guarantee(kind, install_policy):
    install_policy("first", "def choose(request, candidates):\n    return min(candidates)")
    pool = Pool({**DEFINITIONS[kind], "policy": "first"})
    decision = pool.decide({"id": "j", **JOBS[kind]})
    assert (decision.rule, decision.node or next(iter(decision.raised))) == ("first", "a")
    assert not pool.guarantee_holds


def test_a_policy_that_returns_no_candidate_is_named(install_policy):
    install_policy("lost", "def choose(request, candidates):\n    return 'a'")
    with pytest.raises(AllocdError, match="policy 'lost' returned 'a'"):
        Pool({**DEFINITIONS["facility"], "policy": "lost"}).decide({"id": "j"})
