"""Expected times to compute, after Braun et al.: the time of each task on each machine."""

from ...model.errors import InputError
from ...solver.arrays import Floats
from ..files.numbers import Numbers
from ..files.text import Source

# The size of the instances of Braun et al., whose copies often lack the first line.
_USUAL_TASKS, _USUAL_MACHINES = 512, 16


def read(path: Source, encoding: str | None = None, machines: int | None = None) -> Floats:
    """The times by task, then machine. `machines` gives the shape of a file that does not state it."""
    numbers = Numbers(path, encoding)
    if _states_shape(numbers, machines):
        width = numbers.left_on_line
        task_count, machine_count = numbers.integers(2, "the numbers of tasks and machines", low=1)
        if machines not in (None, machine_count):
            raise numbers.error(f"the file states {machine_count:,} machines, not {machines:,}")
        numbers.floats(width - 2, "the first line")
    else:
        machine_count = machines or _infer_machines(numbers)
        task_count = -(-numbers.remaining // machine_count)
    what = f"the times of {task_count:,} tasks on {machine_count:,} machines"
    times = numbers.floats(task_count * machine_count, what)
    numbers.finish()
    return times.reshape(task_count, machine_count)


def _states_shape(numbers: Numbers, machines: int | None) -> bool:
    """Whether the first line is `tasks machines` or `tasks machines 0`, and not the times of a task."""
    first = numbers.peek(numbers.left_on_line)
    if len(first) < 2 or first[2:] not in ([], [0]) or not all(value.is_integer() for value in first):
        return False
    return machines != len(first) or first[0] * first[1] == numbers.remaining - len(first)


def _infer_machines(numbers: Numbers) -> int:
    widths = numbers.line_widths()
    usual = numbers.remaining == _USUAL_TASKS * _USUAL_MACHINES
    if usual and (widths[0] in (1, numbers.remaining) or len(set(widths)) > 1):
        return _USUAL_MACHINES
    if len(set(widths)) == 1 and widths[0] > 1:
        return widths[0]
    raise InputError(
        f"{numbers.name}, line {numbers.last_line}: the file ends after {numbers.remaining:,} times, which is"
        f" neither {_USUAL_TASKS} x {_USUAL_MACHINES} nor a task a line; it is truncated, or it needs the"
        " first line `tasks machines` (allocd import also takes --machines)",
        "truncated",
    )
