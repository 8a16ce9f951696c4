"""Ctrl-C and SIGTERM, held back until the run can stop in a state worth saving."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Interruption:
    def __init__(self) -> None:
        self.signal = 0

    def note(self, number: int, _frame: object = None) -> None:
        self.signal = number

    def as_exception(self) -> BaseException:
        return KeyboardInterrupt() if self.signal == signal.SIGINT else SystemExit(128 + self.signal)


@contextmanager
def deferred_signals() -> Iterator[Interruption]:
    interruption = Interruption()
    handled = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, interruption.note) for number in handled}
    try:
        yield interruption
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
