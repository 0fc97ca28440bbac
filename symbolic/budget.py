"""A time limit for pure-Python work that has none of its own, which sympy's does not."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


class OutOfTime(Exception):
    """The work was stopped at its time limit."""


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """Return work(), or raise OutOfTime. Unlike an alarm signal, this works in any thread and on Windows."""
    if seconds <= 0:
        raise OutOfTime

    # A class for each call lets limits nest; a BaseException passes through sympy's `except Exception`.
    class Expired(BaseException):
        pass

    worker = ctypes.c_ulong(threading.get_ident())
    finished = threading.Event()
    turn = threading.Lock()  # Without it the exception could be sent just after the work has ended.

    def watch() -> None:
        pause = seconds
        while not finished.wait(pause):
            with turn:
                if not finished.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(Expired))
            pause = 0.5

    watcher = threading.Thread(target=watch, daemon=True)
    try:
        try:
            watcher.start()
            return work()
        finally:
            with turn:
                finished.set()
    except Expired:
        finished.set()
        raise OutOfTime from None
