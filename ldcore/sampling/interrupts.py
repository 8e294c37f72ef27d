"""What it takes for Ctrl-C to end the sampling at once, and quietly."""

import ctypes
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing import resource_tracker


@contextmanager
def plain_interrupts() -> Iterator[None]:
    """Numba turns a Ctrl-C that meets a returning array into a SystemError. Turn it back."""
    try:
        yield
    except Exception as error:
        cause = error.__cause__
        while cause and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__cause__
        if cause:
            raise KeyboardInterrupt from None
        raise


@contextmanager
def held_interrupts() -> Iterator[None]:
    """Processes started within never see Ctrl-C, so they print nothing. Ours ends them."""
    if os.name != "posix":
        yield
        return
    resource_tracker.ensure_running()  # its start would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def stop_threads(busy: set[threading.Thread]) -> None:
    """joblib kills its processes, but lets its threads run on. So raise SystemExit in those.

    It arrives when a thread is next in Python, which is soon: see `WeightedChain._fill`.
    """
    deadline, own = time.monotonic() + 1.5, threading.current_thread()
    while (others := [t for t in busy - {own} if t.is_alive()]) and time.monotonic() < deadline:
        for thread in others:
            target = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(target, ctypes.py_object(SystemExit))
        others[0].join(0.25)
