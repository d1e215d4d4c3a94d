import gzip
import io
import os
import sys

import pytest

from allocd.model.errors import InputError
from allocd.replay.traces import open_trace, write_trace

POOL = {"kind": "facility", "nodes": [{"name": "é"}]}
HEAD = '{"pool": {"kind": "facility", "nodes": [{"name": "é"}]}}\n'


def test_a_written_trace_reads_back_with_progress_in_stored_bytes(tmp_path):
    requests = [{"id": str(number)} for number in range(3)]
    with gzip.open(tmp_path / "trace.gz", "wb") as output:
        assert write_trace(output, POOL, iter(requests)) == 3
    with open_trace(tmp_path / "trace.gz") as trace:
        assert (trace.pool, trace.definition(seed=7, policy=None).seed) == (POOL, 7)
        assert [(entry.line, entry.data) for entry in trace] == list(enumerate(requests, 2))
        assert trace.position == trace.size == (tmp_path / "trace.gz").stat().st_size


def test_a_bad_line_is_an_entry_and_the_trace_goes_on(tmp_path):
    (tmp_path / "trace").write_bytes(
        f"A title\n\n{HEAD}{{oops\n".encode() + b'"\xff"\n\n{"id": "j"}\n{"id": "k'
    )
    with open_trace(tmp_path / "trace") as trace:
        broken, undecodable, good, cut = trace
    assert (broken.line, broken.error.code, undecodable.error.code) == (4, "not_json", "bad_encoding")
    assert good == (7, {"id": "j"}, None)
    assert "may be truncated" in cut.error.message


def test_a_request_on_a_pipe_is_read_before_the_pipe_closes(monkeypatch):
    reading, writing = os.pipe()
    with open(reading, "rb") as source, open(writing, "wb", buffering=0) as sink:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(source))
        sink.write(f'{HEAD}{{"id": "j"}}\n'.encode())
        with open_trace("-") as trace:
            assert (trace.size, next(iter(trace)).data) == (None, {"id": "j"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "the trace is empty"),
        ('{"id": "j"}\n', "line 1: a trace must start with"),
        ("name,cpu\nn1,4\n", "line 1: not JSON.*allocd import"),
        ('\n{"pool": {"kind": "facilty"}}\n', "line 2: pool: kind: unknown kind"),
    ],
)
def test_a_trace_needs_a_valid_pool_first(tmp_path, text, message):
    (tmp_path / "trace").write_text(text)
    with pytest.raises(InputError, match=message), open_trace(tmp_path / "trace") as trace:
        trace.definition()


def test_the_pool_can_be_optional(tmp_path):
    (tmp_path / "trace").write_text('{"id": "j"}\n')
    with open_trace(tmp_path / "trace", require_pool=False) as trace:
        assert (trace.pool, [entry.data for entry in trace]) == ({}, [{"id": "j"}])
