"""`allocd backup`: a consistent copy of the journal."""

from pathlib import Path
from typing import Annotated

import typer

from . import output
from .serve import ConfigPath


def command(
    path: ConfigPath,
    destination: Annotated[
        Path,
        typer.Argument(
            metavar="DEST", help="A new file such as copy.db, or a folder that becomes a state folder."
        ),
    ],
) -> None:
    """Copy the journal to a SQLite file, checking every record. It works while the daemon runs."""
    from ..daemon.config import load_config
    from ..daemon.journal import open_journal
    from ..daemon.journal.copying import back_up
    from ..daemon.journal.sqlite import SqliteJournal

    config = load_config(path)
    if destination.is_dir() or not (destination.suffix or destination.exists()):
        destination /= SqliteJournal.FILE
    with open_journal(config.state, config.journal) as journal, output.progress("Copying"):
        counts = back_up(journal, destination)
    output.print_table(["pool", "decisions"], counts.items())
    print()
    print(output.printable(f"Wrote {destination}"))
    print(f"To restore it, make it the {SqliteJournal.FILE} of an empty state folder.")
