"""Makes Ctrl-C, SIGTERM and SIGHUP end the program reliably.

Python raises KeyboardInterrupt only between bytecodes of the main thread. A compiler or an encoder can delay that
for many seconds, and an interrupt inside a callback from LLVM is swallowed. A watchdog thread therefore receives the
signal too, and ends the process if it has not exited soon afterward.
"""

import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pmedit.files.atomic import rename_lock
from pmedit.jobs.staging import discard_all

GRACE_SECONDS = 0.7

_received: list[int] = []
_deferring = threading.Event()
_summaries: list[Callable[[], None]] = []


def install() -> None:
    """Make the signals end the process without leaving unfinished files."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # `nohup` ignores it
        numbers.append(signal.SIGHUP)
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach(), warn_on_full_buffer=False)
    threading.Thread(target=_watchdog, args=(receiver, numbers), daemon=True).start()
    for number in numbers:
        signal.signal(number, _handle_signal)


def exit_status() -> int | None:
    """Return the exit status for the signal that was received, or None if there was none."""
    return 128 + _received[0] if _received else None


def check() -> None:
    """Raise KeyboardInterrupt if a signal was received, in case the first exception was swallowed."""
    if _received:
        raise KeyboardInterrupt


@contextmanager
def deferred() -> Iterator[None]:
    """Run the block completely or not at all. A signal that arrives during it takes effect afterward."""
    with rename_lock:  # the watchdog waits for this
        _deferring.set()
        try:
            check()
            yield
        finally:
            _deferring.clear()
    check()


@contextmanager
def summarizing(print_summary: Callable[[], None]) -> Iterator[None]:
    """Call `print_summary` before the process exits, if a signal ends it during the block."""
    _summaries.append(print_summary)
    try:
        yield
    finally:
        if not _received:
            _summaries.remove(print_summary)


def clean_up() -> None:
    """Remove unfinished outputs, and say what was finished. Only the exit may follow."""
    discard_all()
    while _summaries:
        _summaries.pop()()


def _handle_signal(number: int, frame: object) -> None:
    # A second Ctrl-C must not interrupt the cleanup that the first one started.
    if not _received:
        _received.append(number)
        # Libraries may print the interrupt, or the errors that it causes in them.
        sys.excepthook = lambda *_: None
        sys.unraisablehook = lambda _: None
        threading.excepthook = lambda _: None
        if not _deferring.is_set():
            raise KeyboardInterrupt


def _watchdog(receiver: socket.socket, numbers: list[signal.Signals]) -> None:
    while (number := receiver.recv(1)[0]) not in numbers:
        pass
    time.sleep(GRACE_SECONDS)
    try:
        clean_up()
        if os.isatty(2):
            os.write(2, b"\n")  # move below the progress bar
    finally:
        os._exit(128 + number)
