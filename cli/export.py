"""`allocd export`: a pool's journal as a trace."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

import msgspec
import typer

from ..model.errors import InputError
from . import output
from .serve import ConfigPath

if TYPE_CHECKING:
    from ..daemon.config import Config
    from ..daemon.journal.records import Record


def command(
    path: ConfigPath,
    pool: Annotated[str | None, typer.Option(metavar="NAME", help="Needed if there are several.")] = None,
    decisions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write a decision a line here.")
    ] = None,
) -> None:
    """Write a pool's journal as a trace on standard output. It works while the daemon runs."""
    from ..daemon.config import choose_pool, load_config
    from ..daemon.journal import open_journal
    from ..model.parsing import definition_to_dict
    from ..replay.traces import write_trace

    config = load_config(path)
    if decisions is not None:
        _check_destination(decisions, config)
    with open_journal(config.state, config.journal) as journal:
        name = choose_pool(pool, journal.pools())
        definition = definition_to_dict(journal.definition(name))
        if len(changes := journal.policy_changes(name)) > 1:
            history = ", ".join(f"{change.policy} from seq {change.first_seq}" for change in changes)
            output.note(f"The policy has changed ({history}), so a replay may decide differently.")
        with decisions.open("wb") if decisions else nullcontext() as file:
            write_trace(sys.stdout.buffer, definition, _requests(journal.records(name), file))
    sys.stdout.buffer.flush()


def _check_destination(decisions: Path, config: "Config") -> None:
    from ..daemon.journal.sqlite import SqliteJournal

    output.check_destination(decisions, "--decisions", config.path)
    target = decisions.resolve()
    if str(decisions) == "-":
        raise InputError("--decisions: the trace goes to standard output, so name a file")
    if target.parent == config.state.resolve() and target.stem == Path(SqliteJournal.FILE).stem:
        raise InputError(f"--decisions: writing {decisions} would destroy the journal")


def _requests(records: Iterable["Record"], decisions: IO[bytes] | None) -> Iterator[msgspec.Raw]:
    for record in records:
        if decisions is not None:
            decisions.write(record.decision + b"\n")
        yield msgspec.Raw(record.request)
