"""What a run shows while it goes: a bar on a terminal, and a line now and then in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from fastdyn.cli.report import duration

_FIRST_LINE_SECONDS = 2.0
_COMPILING_LINE_SECONDS = 10.0
_MOST_SECONDS_BETWEEN_LINES = 60.0


def _compiling_notice() -> str:
    from fastdyn.jit.cache import cache_root  # here, so that `--help` needs no Numba

    notice = "Compiling for this machine. It can take a minute, and "
    if cache_root() is None:
        return notice + "no cache folder is writable. Set NUMBA_CACHE_DIR to one, to reuse the result."
    return notice + "later runs reuse the result."


class _Pace:
    """How far the run is, and the wall time left at the mean speed since it began stepping."""

    def __init__(self, end: float) -> None:
        self._end = end
        self._start: tuple[float, float] | None = None
        self._compiling_since: float | None = None
        self.seconds = 0.0

    def describe(self, stage: str, time: float) -> str:
        if stage == "compiling":
            if self._compiling_since is None:
                self._compiling_since = monotonic()
                print(_compiling_notice(), file=sys.stderr, flush=True)
            self._start, self.seconds = None, monotonic() - self._compiling_since
            return f"for {self.seconds:.0f} s"
        if stage != "stepping":
            self._start, self.seconds = None, 0.0
            return ""
        first_clock, first_time = self._start = self._start or (monotonic(), time)
        self.seconds = monotonic() - first_clock
        text = f"time {time:.4g} of {self._end:.4g}"
        if time > first_time:
            left = self.seconds * (self._end - time) / (time - first_time)
            text += f", {duration(max(1, round(left)))} left"
        return text


@contextmanager
def showing_progress(end: float) -> Iterator[Callable[[str, float], None]]:
    """Give the `progress` argument for a run to the simulated time `end`."""
    console, pace = Console(stderr=True), _Pace(end)
    if not console.is_interactive:
        yield _line_printer(pace, end)
        return
    columns = (TextColumn("{task.description}"), BarColumn(30), TaskProgressColumn())
    with Progress(
        *columns, TextColumn("{task.fields[pace]}"), console=console, transient=True, redirect_stdout=False
    ) as bar:
        waiting = bar.add_task("setting up", total=None, pace="")
        stepping = bar.add_task("stepping", total=end, pace="", visible=False)

        def update(stage: str, time: float) -> None:
            text = pace.describe(stage, time)
            bar.update(waiting, description=stage, pace=text, visible=stage != "stepping")
            bar.update(stepping, completed=time, pace=text, visible=stage == "stepping")

        yield update


def _line_printer(pace: _Pace, end: float) -> Callable[[str, float], None]:
    due, compiling_due = _FIRST_LINE_SECONDS, _COMPILING_LINE_SECONDS

    def update(stage: str, time: float) -> None:
        nonlocal due, compiling_due
        text = pace.describe(stage, time)
        if stage == "compiling":
            if pace.seconds >= compiling_due:
                compiling_due = pace.seconds + _COMPILING_LINE_SECONDS
                print(f"compiling {text}", file=sys.stderr, flush=True)
        elif pace.seconds >= due:
            due = pace.seconds + min(pace.seconds, _MOST_SECONDS_BETWEEN_LINES)
            print(f"{time / end:4.0%}  {text}", file=sys.stderr, flush=True)

    return update
