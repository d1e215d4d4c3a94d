"""`allocd migrate`: a SQLite journal to PostgreSQL."""

from typing import Annotated

import typer

from ..model.errors import InputError
from . import output
from .serve import ConfigPath


def command(
    path: ConfigPath,
    to: Annotated[
        str | None, typer.Option(metavar="URL", help="A postgresql:// URL, if not the config's journal.")
    ] = None,
) -> None:
    """Move the state folder's SQLite journal to PostgreSQL. Stop the daemon first."""
    from ..daemon.config import check_journal_url, load_config
    from ..daemon.journal import open_journal
    from ..daemon.journal.copying import migrate

    config = load_config(path)
    url = to or config.journal
    if url is None:
        raise InputError(
            f'there is nowhere to migrate to: set journal = "postgresql://..." in {path}, or give --to'
        )
    check_journal_url(url, "--to")
    # Opening to write takes the lock, but it would also create a journal where there is none.
    open_journal(config.state, None).close()
    with (
        open_journal(config.state, None, write=True) as source,
        open_journal(config.state, url, write=True) as target,
        output.progress("Copying"),
    ):
        counts = migrate(source, target)
    output.print_table(["pool", "decisions"], counts.items())
    print()
    print(output.printable(f"Moved to {target.place}; {source.place} stays, but is no longer served."))
    if url != config.journal:
        print(output.printable(f"Set `journal` in {path} to that URL before you start the daemon."))
