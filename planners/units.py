"""Progress in the user's units, for a search that works in a program's."""

from dataclasses import replace

from .framework.run import Progress, Run


def reporting_in(run: Run, unit: float) -> Run:
    """The same run, whose objectives and bounds are reported times `unit`."""

    def listener(progress: Progress) -> None:
        run.report(progress.stage, *(value and value * unit for value in progress[1:]))

    return replace(run, listener=listener)
