"""One policy on one trace, through the state machine that the daemon uses."""

from collections import Counter
from collections.abc import Iterator
from time import perf_counter
from typing import NamedTuple

import msgspec

from ..model.common import Definition, Request
from ..model.decisions import Decision, invalid
from ..model.errors import InputError
from ..model.parsing import parse_request
from ..policies.core import PoolCore
from ..policies.kinds import competitive_ratio, sense, warm_up
from .traces import Trace


class Step(NamedTuple):
    """A request's answer. `committed` is the request if it took a new `seq`."""

    decision: Decision
    committed: Request | None = None


class Outcome(msgspec.Struct, frozen=True, kw_only=True):
    """What `replay --json` prints."""

    pool: str
    kind: str
    sense: str
    policy: str
    seed: int
    requests: int
    committed: int
    objective: float
    parts: dict[str, float]
    bound: float | None = None
    ratio: float | None = None
    guarantee_holds: bool
    nodes_opened: int
    statuses: dict[str, int]
    reasons: dict[str, int]
    rules: dict[str, int]
    decide_seconds: float

    def against(self, bound: float) -> "Outcome":
        ratio = competitive_ratio(self.kind, self.objective, bound)
        return msgspec.structs.replace(self, bound=bound, ratio=ratio)


class Replay:
    """A new pool, and a tally of what it answers."""

    def __init__(self, definition: Definition) -> None:
        self.core = PoolCore(definition)
        warm_up(definition.kind)
        self.requests = 0
        self._seconds = 0.0
        self._statuses: Counter[str] = Counter()
        self._reasons: Counter[str] = Counter()
        self._rules: Counter[str] = Counter()
        self._used_nodes: set[str] = set()

    def steps(self, trace: Trace, keep_going: bool = False) -> Iterator[Step]:
        """Answer each request as it is read. An invalid one raises `InputError`, unless `keep_going`."""
        for line, content, error in trace:
            for position, data in enumerate(content if isinstance(content, list) else [content]):
                step = Step(invalid(None, error)) if error else self._answer(data)
                self._count(step)
                reason = step.decision.reason
                # Whether a released job had been rejected is the policy's doing, and no fault of the trace.
                if (
                    step.decision.status == "invalid"
                    and reason
                    and reason.code != "not_placed"
                    and not keep_going
                ):
                    within = f", request {position + 1}" if isinstance(content, list) else ""
                    raise InputError(reason.message, reason.code).at(trace.place(line) + within)
                yield step

    def outcome(self) -> Outcome:
        definition, engine = self.core.definition, self.core.engine
        return Outcome(
            pool=definition.name,
            kind=definition.kind,
            sense=sense(definition.kind),
            policy=definition.policy,
            seed=definition.seed,
            requests=self.requests,
            committed=self.core.seq,
            objective=float(engine.objective),
            parts={name: float(amount) for name, amount in engine.parts().items()},
            guarantee_holds=bool(engine.guarantee_holds),
            nodes_opened=len(
                self._used_nodes | {node.name for node in engine.nodes() if node.state == "open"}
            ),
            statuses=dict(self._statuses),
            reasons=dict(self._reasons),
            rules=dict(self._rules),
            decide_seconds=self._seconds,
        )

    def _answer(self, data: object) -> Step:
        try:
            request = parse_request(data, self.core.kind)
        except InputError as error:
            return Step(invalid(data, error))
        seq, started = self.core.seq, perf_counter()
        decision = self.core.decide(request)
        self._seconds += perf_counter() - started
        return Step(decision, request if self.core.seq > seq else None)

    def _count(self, step: Step) -> None:
        decision = step.decision
        self.requests += 1
        if step.committed is None and decision.status != "invalid":
            self._statuses["dry_run" if decision.dry_run else "repeated"] += 1
            return
        self._statuses[decision.status] += 1
        if decision.reason:
            self._reasons[decision.reason.code] += 1
        if decision.rule:
            self._rules[decision.rule] += 1
        if decision.status == "placed" and decision.node:
            self._used_nodes.add(decision.node)
