"""Ctrl-C that always works.

Python raises KeyboardInterrupt only between bytecodes of the main thread. A compiler or an encoder can
put that off for many seconds, and one raised inside a callback from LLVM is swallowed. So a thread hears
of the signal too, and ends the process if it has not ended by itself soon after.
"""

import os
import signal
import socket
import sys
import threading
import time

from pmedit.jobs.staging import abandon_all

CTRL_C = 128 + signal.SIGINT
GRACE_SECONDS = 0.7

_received: list[int] = []


def watch() -> None:
    """From now on, Ctrl-C or a request to terminate ends the process, and leaves no unfinished file."""
    listening, waking = socket.socketpair()
    waking.setblocking(False)
    signal.set_wakeup_fd(waking.detach(), warn_on_full_buffer=False)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    threading.Thread(target=_enforce, args=(listening,), daemon=True).start()


def status() -> int | None:
    """The exit status that a signal calls for, if one has come."""
    return 128 + _received[0] if _received else None


def check() -> None:
    """Raise an interrupt again, in case it was swallowed."""
    if _received:
        raise KeyboardInterrupt


def _interrupt(number: int, frame: object) -> None:
    # A second Ctrl-C must not break into the cleaning up after the first.
    if not _received:
        _received.append(number)
        sys.unraisablehook = lambda swallowed: None
        raise KeyboardInterrupt


def _enforce(listening: socket.socket) -> None:
    while (number := listening.recv(1)[0]) not in (signal.SIGINT, signal.SIGTERM):
        pass
    time.sleep(GRACE_SECONDS)
    try:
        abandon_all()
        if os.isatty(2):
            os.write(2, b"\n")  # past the progress bar
    finally:
        os._exit(128 + number)
