"""A comparison as rows and sentences, for the terminal, the report and CSV."""

from collections.abc import Callable, Iterator

from ..wording import format_number, format_ratio, format_seconds
from .results import Comparison, Summary

Column = tuple[str, Callable[[Summary], str]]


def summary_table(comparison: Comparison) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row of text for each policy."""
    columns = list(_columns(comparison))
    return [name for name, _ in columns], [[cell(row) for _, cell in columns] for row in comparison.policies]


def _columns(comparison: Comparison) -> Iterator[Column]:
    def part(name: str) -> Column:
        return name, lambda row: format_number(row.parts[name])

    yield "policy", lambda row: row.policy
    yield "objective", lambda row: format_number(row.objective)
    if len(parts := comparison.policies[0].parts) > 1:
        yield from map(part, parts)
    if comparison.bound is not None:
        yield "ratio", lambda row: format_ratio(row.ratio)
        if len(comparison.seeds) > 1:
            yield "worst", lambda row: format_ratio(row.worst_ratio)
    if comparison.exact is not None:
        yield "to exact", lambda row: format_ratio(row.exact_ratio)
    if comparison.kind != "covering":
        yield "opened", lambda row: format_number(round(row.nodes_opened, 1))
        yield "rejected", lambda row: format_number(round(row.rejections, 1))
    if any(row.invalid for row in comparison.policies):
        yield "invalid", lambda row: format_number(round(row.invalid, 1))
    yield "per decision", lambda row: format_seconds(row.seconds_per_decision)


def subject(comparison: Comparison) -> str:
    seeds = f", means of {len(comparison.seeds)} seeds" if len(comparison.seeds) > 1 else ""
    direction = "lower" if comparison.sense == "min" else "higher"
    return (
        f"{comparison.kind} pool, {comparison.requests:,} requests{seeds}; a {direction} objective is better"
    )


def remarks(comparison: Comparison) -> Iterator[str]:
    """What a reader needs in order to read the table rightly."""
    if comparison.bound is not None:
        side = "least" if comparison.sense == "min" else "most"
        yield f"Bound: the offline optimum is at {side} {format_number(comparison.bound)}."
    if (exact := comparison.exact) and exact.optimal:
        yield f"Exact: the offline optimum is {format_number(exact.objective)}."
    elif exact:
        low, high = map(format_number, sorted((exact.bound, exact.objective)))
        yield f"Exact: the search ended early; the offline optimum lies between {low} and {high}."
    if guaranteed := [row.policy for row in comparison.policies if row.guarantee_holds]:
        yield f"A worst-case guarantee covers this stream under: {', '.join(guaranteed)}."
    if {"least-allocated", "most-allocated", "nomad-binpack"} & {row.policy for row in comparison.policies}:
        yield "The baselines named after Kubernetes and Nomad are their scoring rules, not those systems."


def run_table(comparison: Comparison) -> tuple[list[str], list[list[object]]]:
    """Headings, and a row of unrounded values for each policy and seed."""
    records = [
        {
            "pool": run.pool,
            "policy": run.policy,
            "seed": run.seed,
            "requests": run.requests,
            "objective": run.objective,
            **{f"objective_{name}": amount for name, amount in run.parts.items()},
            "bound": run.bound,
            "ratio": run.ratio,
            "nodes_opened": run.nodes_opened,
            "rejections": run.statuses.get("rejected", 0),
            "invalid": run.invalid,
            "decide_seconds": run.decide_seconds,
            "guarantee_holds": int(run.guarantee_holds),
        }
        for summary in comparison.policies
        for run in summary.runs
    ]
    return list(records[0]), [list(record.values()) for record in records]
