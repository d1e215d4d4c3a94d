"""The audit of one pool: its sequence and ids here, and the rest by the ledger of its kind."""

import json
from collections.abc import Callable, Iterable
from typing import Any

import msgspec

from .admission import AdmissionLedger
from .covering import CoveringLedger
from .facility import FacilityLedger
from .faults import Fault, Ledger, Record

Row = tuple[int, bytes | str, bytes | str]
"""A sequence number, with its request and its decision as they are stored."""

_LEDGERS: dict[str, Callable[[Record], Ledger]] = {
    "admission": AdmissionLedger,
    "covering": CoveringLedger,
    "facility": FacilityLedger,
}


class Finding(msgspec.Struct, frozen=True):
    seq: int
    id: Any
    code: str
    message: str


class Verdict(msgspec.Struct, frozen=True, kw_only=True):
    """`decisions` counts the sound ones before any fault. `objective` is the audit's own sum."""

    pool: str
    kind: str
    decisions: int
    objective: float | None = None
    fault: Finding | None = None


def audit_pool(definition: Record, rows: Iterable[Row]) -> Verdict:
    """Check the rows in order, as far as the first fault."""
    name, kind = definition["name"], definition["kind"]
    ledger, seqs = _LEDGERS[kind](definition), dict[str, int]()
    for seq, stored_request, stored_decision in rows:
        expected, request_id = len(seqs) + 1, None
        try:
            if seq != expected:
                raise Fault("sequence", f"the record is missing; the next one has seq {seq}")
            request, decision = json.loads(stored_request), json.loads(stored_decision)
            request_id = request["id"]
            _check_pair(seq, request, decision, seqs)
            ledger.check(request, decision)
        except Fault as fault:
            finding = Finding(expected, request_id, fault.code, fault.message)
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RecursionError) as error:
            finding = Finding(expected, request_id, "damaged", f"the record is malformed ({error!r})")
        else:
            seqs[request_id] = seq
            continue
        return Verdict(pool=name, kind=kind, decisions=len(seqs), fault=finding)
    return Verdict(pool=name, kind=kind, decisions=len(seqs), objective=ledger.objective())


def _check_pair(seq: int, request: Record, decision: Record, seqs: dict[str, int]) -> None:
    if decision.get("seq") != seq:
        raise Fault("sequence", f"the decision says that its seq is {decision.get('seq')!r}")
    if decision.get("id") != request["id"]:
        raise Fault("id", f"the decision answers the id {decision.get('id')!r}")
    if request["id"] in seqs:
        raise Fault("id", f"the id was decided before, at seq {seqs[request['id']]}")
    if request.get("dry_run"):
        raise Fault("answer", "a dry run is committed")
