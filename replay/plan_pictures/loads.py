"""Bars for the tables that give an amount, and perhaps a limit, for each name."""

from collections.abc import Iterator

import numpy as np

from ...planners.framework.problem import Table
from ...planners.framework.verdict import TOLERANCE
from .canvas import BLUE, MOST_NAMED, PALE, RED, Picture, bars, rows

# By a table's title, its columns of amounts and of limits.
_COLUMNS = {"Loads": ("load", "limit"), "Payments": ("pays", "budget"), "Shares": ("value", "limit")}


def pictures(tables: list[Table]) -> Iterator[Picture]:
    for table in tables:
        if table.rows and table.title in _COLUMNS and _COLUMNS[table.title][0] in table.columns:
            yield _picture(table, *_COLUMNS[table.title])


def _picture(table: Table, amount_name: str, limit_name: str) -> Picture:
    cells = [dict(zip(table.columns, row, strict=True)) for row in table.rows]
    amount, limit = (
        np.array([row.get(name) for row in cells], dtype=float) for name in (amount_name, limit_name)
    )
    figure, axes = rows([str(row[0]) for row in table.rows], amount_name)
    place, height = np.arange(len(cells)), 0.7 if len(cells) <= MOST_NAMED else 1.0
    limited, over = np.isfinite(limit), amount > limit * (1 + TOLERANCE)
    bars(axes, place[limited], 0, limit[limited], PALE, height)
    bars(axes, place, 0, np.nan_to_num(amount), BLUE, height)
    bars(axes, place[over], limit[over], amount[over], RED, height)
    axes.set_xlim(left=0)
    keys = {amount_name: BLUE} | ({limit_name: PALE} if limited.any() else {})
    keys |= {f"over the {limit_name}": RED} if over.any() else {}
    return Picture(table.title, f"A bar for each {table.columns[0]}, {len(cells):,} in all.", figure, keys)
