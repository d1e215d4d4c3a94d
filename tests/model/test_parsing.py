import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from allocd.model import InputError, limits
from allocd.model.decisions import encode_decision, invalid
from allocd.model.parsing import definition_to_dict, parse_definition, parse_request
from allocd.model.payloads import decode_payload


def refusal(parse, *arguments):
    with pytest.raises(InputError) as caught:
        parse(*arguments)
    return caught.value


@pytest.mark.parametrize(
    ("kind", "text", "code", "words"),
    [
        (
            "facility",
            '{"id": "j", "load": {"a": NaN}}',
            "bad_value",
            "load.a: must be a finite number, got NaN",
        ),
        ("facility", '{"id": "j", "cost": 1e999}', "bad_value", "cost: must be a finite number"),
        ("facility", '{"id": "j", "load": {"a": -1}}', "bad_value", "load.a: must not be negative"),
        ("facility", '{"id": "j", "load": {"a": 1e-40}}', "bad_value", "load.a: must be 0 or at least 1e-30"),
        ("facility", '{"id": "j", "load": true}', "bad_type", "load: expected a number or an object"),
        ("facility", '{"id": "j", "lod": 1}', "unknown_field", "'lod'; did you mean 'load'?"),
        ("facility", '{"id": "r", "relase": "j"}', "unknown_field", "did you mean 'release'?"),
        ("facility", '{"id": "j", "load": {}}', "no_options", "load: the map names no node"),
        ("facility", '{"id": "j", "load": {"a": 1}, "cost": {"b": 1}}', "mismatched_nodes", "cost: node 'a'"),
        (
            "facility",
            '{"id": "a", "add_node": {"name": "n", "capacity": 0}}',
            "bad_value",
            "add_node.capacity",
        ),
        ("facility", '{"load": 1}', "missing_field", "'id' is missing"),
        ("facility", '{"id": 7}', "bad_type", "id: expected a string"),
        ("facility", '{"id": ""}', "bad_value", "id: must not be empty"),
        ("facility", json.dumps({"id": "j" * 257}), "too_large", "id: has 257 characters; the limit is 256"),
        ("facility", "7", "bad_type", "must be an object"),
        ("covering", '{"id": "c", "cover": {"x": 0}}', "nothing_to_cover", "cover: no variable"),
        ("covering", '{"id": "c", "release": "j"}', "unknown_field", "'release'"),
    ],
)
def test_a_bad_request_is_refused_by_field(kind, text, code, words):
    error = refusal(parse_request, decode_payload(text.encode()), kind)
    assert error.code == code
    assert words in error.message


@pytest.mark.parametrize(
    ("payload", "code", "words"),
    [
        (b"", "not_json", "column 1"),
        (b'{"id": "j",\n "load" 1}', "not_json", "line 2, column 9"),
        (b'{"id": "\xff"}', "not_json", "UTF-8"),
        (b'{"id": "\\ud800"}', "not_json", "UTF-8"),
        (b"[" * 33 + b"]" * 33, "too_large", "32 levels"),
        (b"[" * 100_000, "too_large", "32 levels"),
        (b"[" + b"0," * limits.ARRAY_REQUESTS + b"0]", "too_large", "10,001 requests"),
        (b" " * (limits.PAYLOAD_BYTES + 1), "too_large", "bytes"),
    ],
    ids=range(8),
)
def test_a_bad_payload_is_refused_by_cause(payload, code, words):
    error = refusal(decode_payload, payload)
    assert error.code == code
    assert words in error.message


def test_brackets_in_strings_are_not_nesting():
    requests = [{"id": '\\"' + "[{" * 50 + "\\"}] * 40
    assert decode_payload(json.dumps(requests).encode()) == requests


@pytest.mark.parametrize(
    ("definition", "words"),
    [
        ({"nodes": []}, "'kind' is missing"),
        ({"kind": "facilty"}, "kind: unknown kind 'facilty'; did you mean 'facility'?"),
        ({"kind": "facility", "nodes": [{"name": "a", "opencost": 1}]}, "nodes[0]: unknown field 'opencost'"),
        (
            {"kind": "facility", "nodes": [{"name": "a"}, {"name": "a"}]},
            "nodes[1]: the name 'a' is used twice",
        ),
        ({"kind": "facility", "nodes": [], "seed": -1}, "seed: must not be negative"),
        ({"kind": "covering", "packing": []}, "packing: must not be empty"),
    ],
)
def test_a_bad_definition_is_refused_by_key(definition, words):
    assert words in refusal(parse_definition, definition).message


def test_a_definition_survives_being_written_down():
    definition = parse_definition({"kind": "facility", "nodes": [{"name": "a", "labels": {"zone": "east"}}]})
    assert parse_definition(json.loads(json.dumps(definition_to_dict(definition)))) == definition


KEYS = st.sampled_from(
    [
        "id",
        "load",
        "cost",
        "where",
        "cover",
        "need",
        "demand",
        "options",
        "uses",
        "value",
        "release",
        "drain",
        "add_node",
        "name",
        "capacity",
        "dry_run",
    ]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(KEYS | st.text(max_size=2), inner, max_size=3)
    ),
    max_leaves=6,
)
PAYLOADS = st.binary(max_size=30) | st.dictionaries(KEYS, VALUES, max_size=3).map(
    lambda fields: json.dumps({"id": "j", **fields}).encode()
)


@given(PAYLOADS, st.sampled_from(["covering", "facility", "admission"]))
def test_any_payload_is_a_request_or_gets_an_answer_that_can_be_sent(payload, kind):
    data = None
    try:
        data = decode_payload(payload)
        assert parse_request(data, kind).id == data["id"]
    except InputError as error:
        assert json.loads(encode_decision(invalid(data, error)))["reason"]["message"]
