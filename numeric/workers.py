"""Where parallel work runs."""

import gc
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

from symbolic.errors import InputError

# The matrices here are small: threads inside the linear algebra only get in the way of the workers.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class InPlace(Executor):
    """Does each task at once, in the caller's thread."""

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(function(*arguments, **options))
        return future


def worker_count(wanted: int | None) -> int:
    if wanted is None:
        from loky import cpu_count

        return int(cpu_count())
    if not isinstance(wanted, int) or not 1 <= wanted <= 1024:
        raise InputError(f"workers must be a whole number from 1 to 1024, not {wanted}.")
    return wanted


def processes(count: int) -> Executor:
    """A pool that stays warm between calls, and that needs no `if __name__ == "__main__"` in users' scripts."""
    from loky import get_reusable_executor

    shared = {name: value for name, value in os.environ.items() if name.startswith("PULSEDYN_")}
    return get_reusable_executor(count, timeout=20, env=ONE_THREAD | shared, initializer=_prepare_worker)


def _prepare_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle.
    collect_rarely()
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    """A worker whose parent was killed would otherwise wait for ever."""
    parent = os.getppid()
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def collect_rarely() -> None:
    """sympy and numba make millions of lasting objects, and looking through them for garbage is slow."""
    gc.set_threshold(200_000, 20, 20)


def abandon(executor: Executor) -> None:
    """Stop a pool of processes at once, after Ctrl-C or an error."""
    executor.shutdown(wait=True, kill_workers=True)  # type: ignore[call-arg]
