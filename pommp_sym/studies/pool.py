"""The processes of `sweep --jobs` and `reproduce`, which end with the command however it ends."""

import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, Future, InvalidStateError, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing import active_children, get_context, parent_process
from typing import Any

MOST_WORKERS = 61  # the limit on Windows
_THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


@contextmanager
def pool(workers: int) -> Iterator[Executor | None]:
    """None for one worker. It sets signals and the environment, so it is for a command only."""
    if workers == 1:
        yield None
        return
    others = set(active_children())
    with _one_thread_each(), _unwinding_on_sigterm():
        executor = _Pool(workers, get_context("spawn"), _follow_the_parent)
        try:
            yield executor
        except BaseException:
            executor.shutdown(wait=False, cancel_futures=True)
            for worker in set(active_children()) - others:
                worker.kill()
            raise
        executor.shutdown()


class _Pool(ProcessPoolExecutor):
    def submit(self, *task: Any, **keywords: Any) -> Future[Any]:
        with _signals_held():
            future = super().submit(*task, **keywords)
        # When a worker dies, Python 3.11 fails every task, and raises on one that was cancelled.
        vars(future)["set_exception"] = partial(_fail_unless_cancelled, future)
        return future


def _fail_unless_cancelled(future: Future[Any], error: BaseException) -> None:
    with suppress(InvalidStateError):
        Future.set_exception(future, error)


@contextmanager
def _signals_held() -> Iterator[None]:
    """A worker that starts here inherits the mask, so Ctrl-C cannot catch it importing."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)


def _follow_the_parent() -> None:
    """In a worker: leave Ctrl-C to the parent, and end if the parent is killed outright."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, {signal.SIGTERM})

    def watch() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    def leave(number: int, frame: object) -> None:
        raise SystemExit(128 + number)

    if threading.current_thread() is not threading.main_thread():  # no other may set a handler
        yield
        return
    before = signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """The matrices are small, so threads within a worker would only get in one another's way."""
    added = [name for name in _THREAD_SETTINGS if name not in os.environ]
    os.environ.update(dict.fromkeys(added, "1"))
    try:
        yield
    finally:
        for name in added:
            del os.environ[name]
