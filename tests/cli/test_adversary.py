import json

import pytest


@pytest.mark.parametrize(
    "arguments",
    [
        ["tree", "--depth", 3],
        ["startup-cost"],
        ["rent-or-buy", "--kind", "covering"],
        ["shared-node", "--length", 30],
    ],
)
def test_the_saved_trace_replays_to_the_same_objective(allocd, tmp_path, arguments):
    path = tmp_path / "game.jsonl"
    played = json.loads(allocd("adversary", *arguments, "--policy", "greedy", "--save", path, "--json").out)
    replayed = json.loads(allocd("replay", path, "--json", "--no-bound").out)
    assert all(played[key] == replayed[key] for key in ("policy", "requests", "objective", "rules"))
    assert played["ratio"] == played["objective"] / played["optimum"]


def test_a_trace_on_standard_output_moves_the_summary_to_standard_error(allocd):
    outcome = allocd("adversary", "tree", "--depth", 2, "--width", 3, "--save", "-")
    assert len([json.loads(line) for line in outcome.out.splitlines()]) == 7
    assert "forced ratio  1.833" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["tre"], "did you mean 'tree'"),
        (["tree", "--policy", "gredy"], "did you mean 'greedy'"),
        (["tree", "--length", 5], "--length does not apply to tree"),
        (["tree", "--kind", "facility"], "only against a covering pool"),
        (["tree", "--depth", 10**9], "too large"),
        (["tree", "--scale", "nan"], "--scale: must be a finite number"),
        (["tree", "--save", "-", "--json"], "both write to standard output"),
        (["tree", "--save", "no/such/folder.jsonl"], "there is no folder"),
        (["startup-cost", "--machines", 9], "use 2 to 8"),
        (["rent-or-buy", "--kind", "admission"], "unknown kind"),
        (["rent-or-buy", "--scale", 1e30], "--scale: the pool would hold the number 5e+30"),
        (["shared-node", "--price", 0], "--price: must be above 0"),
        (["shared-node", "--length", 100_000], "the limit is 99,999"),
    ],
)
def test_a_mistake_is_named(allocd, arguments, message):
    outcome = allocd("adversary", *arguments)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
