"""Makes Ctrl-C end the program reliably.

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

from pmedit.jobs.staging import discard_all

EXIT_CTRL_C = 128 + signal.SIGINT
GRACE_SECONDS = 0.7

_received: list[int] = []


def install() -> None:
    """Make Ctrl-C and SIGTERM end the process without leaving unfinished files."""
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.detach(), warn_on_full_buffer=False)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _handle_signal)
    threading.Thread(target=_watchdog, args=(receiver,), daemon=True).start()


def exit_status() -> int | None:
    """Return the exit status for the signal that was received, or None if there was none."""
    return 128 + _received[0] if _received else None


def check() -> None:
    """Raise KeyboardInterrupt if a signal was received, in case the first exception was swallowed."""
    if _received:
        raise KeyboardInterrupt


def _handle_signal(number: int, frame: object) -> None:
    # A second Ctrl-C must not interrupt the cleanup that the first one started.
    if not _received:
        _received.append(number)
        sys.unraisablehook = lambda swallowed: None
        raise KeyboardInterrupt


def _watchdog(receiver: socket.socket) -> None:
    while (number := receiver.recv(1)[0]) not in (signal.SIGINT, signal.SIGTERM):
        pass
    time.sleep(GRACE_SECONDS)
    try:
        discard_all()
        if os.isatty(2):
            os.write(2, b"\n")  # move below the progress bar
    finally:
        os._exit(128 + number)
