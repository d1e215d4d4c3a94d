import json
import sqlite3
from contextlib import closing

import pytest

from allocd.daemon.journal import open_journal
from allocd.daemon.journal.records import Head, Record
from allocd.model.parsing import parse_definition
from tests.daemon.support import write_config

POOL = {"kind": "admission", "nodes": [{"name": "n", "capacity": {"cpu": 1}}]}


def write_journal(folder, jobs, objective=None):
    """Each job takes a tenth of the only node, and is placed whether it fits or not."""
    records = [
        Record(
            seq,
            f"j{seq}",
            json.dumps({"id": f"j{seq}", "demand": {"cpu": 0.1}}).encode(),
            json.dumps({"id": f"j{seq}", "seq": seq, "status": "placed", "node": "n"}).encode(),
        )
        for seq in range(1, jobs + 1)
    ]
    with open_journal(folder / "state", None, write=True) as journal:
        journal.register(parse_definition({"name": "gpu", **POOL}))
        journal.commit(journal.acquire("gpu", "test", 60), records, Head(jobs, objective or jobs, 0))
    return write_config(folder / "allocd.toml", pools={"gpu": POOL})


def alter(folder, statement):
    with closing(sqlite3.connect(folder / "state/journal.db")) as database, database:
        database.execute(statement)


def fault(allocd, config):
    result = allocd("audit", config, "--json")
    report = json.loads(result.out)
    assert (result.code, report["sound"]) == (1, False)
    return report["pools"][0]["fault"]["seq"], report["pools"][0]["fault"]["code"]


def test_ten_tenths_fit_exactly(allocd, tmp_path):
    assert allocd("audit", write_journal(tmp_path, 10)) == (0, "gpu  ok: 10 decisions, objective 10\n", "")


def test_the_first_fault_is_named(allocd, tmp_path):
    result = allocd("audit", write_journal(tmp_path, 13), "--pool", "gpu")
    assert result.code == 1
    assert "seq 11, id 'j11': node 'n' holds 1.1 of 'cpu', and has 1 (capacity)" in result.out


def test_an_objective_that_the_decisions_do_not_give_is_a_fault(allocd, tmp_path):
    assert fault(allocd, write_journal(tmp_path, 5, objective=6)) == (5, "objective")


@pytest.mark.parametrize(
    "change", ["DELETE FROM allocd_decisions", "UPDATE allocd_decisions SET decision = x'7b'"]
)
@pytest.mark.parametrize(("seq", "first"), [(7, (7, "damaged")), (13, (11, "capacity"))])
def test_damage_is_reported_unless_another_fault_comes_before_it(allocd, tmp_path, change, seq, first):
    config = write_journal(tmp_path, 13)
    alter(tmp_path, f"{change} WHERE seq = {seq}")
    assert fault(allocd, config) == first


def test_no_journal_is_an_error_and_none_is_made(allocd, tmp_path):
    result = allocd("audit", write_config(tmp_path / "allocd.toml", pools={"gpu": POOL}))
    assert result.code != 0 and "journal" in result.err and not (tmp_path / "state").exists()
