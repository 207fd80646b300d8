"""Lets long work report its progress, and tells it when to stop with the best so far."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

#: Takes the stage's name, the steps done and the steps in all.
ProgressListener = Callable[[str, int, int], None]
StopReason = Literal["time limit", "interrupt"]

#: Whoever shows progress sets this; the command line does.
progress_listener: ContextVar[ProgressListener | None] = ContextVar("progress_listener", default=None)


class Watch:
    def __init__(self, time_limit_s: float | None = None) -> None:
        self._deadline = None if time_limit_s is None else time.monotonic() + time_limit_s
        self._listener = progress_listener.get()
        #: Why work was cut short, once `should_stop` has said so.
        self.reason: StopReason | None = None

    def should_stop(self) -> bool:
        if self.reason is None and self._deadline is not None and time.monotonic() >= self._deadline:
            self.reason = "time limit"
        return self.reason is not None

    def report(self, stage: str, done: int, total: int) -> None:
        if self._listener is not None:
            self._listener(stage, done, total)

    @contextmanager
    def catching_interrupt(self) -> Iterator["Watch"]:
        """Within this, a first Ctrl-C asks the work to stop, and a second one raises."""
        if threading.current_thread() is not threading.main_thread():
            yield self
            return

        def on_interrupt(*_: object) -> None:
            if self.reason == "interrupt":
                raise KeyboardInterrupt
            self.reason = "interrupt"

        previous = signal.signal(signal.SIGINT, on_interrupt)
        try:
            yield self
        finally:
            signal.signal(signal.SIGINT, previous)
