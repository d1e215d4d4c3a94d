"""Matrices of times as machine activation, with a cost of 1 for each machine."""

from typing import Annotated, Any

import msgspec

from ...model.errors import InputError
from ...model.schema import convert
from ..files.text import Source
from ..formats import etc


def _etc(path: Source, encoding: str | None, settings: dict[str, Any]) -> dict[str, Any]:
    """The setting `machines` gives the shape of a file that does not state it."""
    schema: Any = Annotated[int, msgspec.Meta(ge=1)] | None
    times = etc.read(path, encoding, convert(settings.pop("machines", None), schema, "machines"))
    if "makespan" not in settings:
        raise InputError("the format etc holds no makespan; add --set makespan=NUMBER", "missing_field")
    machines = [str(machine) for machine in range(1, times.shape[1] + 1)]
    return {
        "machines": [{"name": name} for name in machines],
        "jobs": [
            {"name": str(job), "time": dict(zip(machines, row, strict=True))}
            for job, row in enumerate(times.tolist(), 1)
        ],
    }


FORMATS = {"etc": _etc}
