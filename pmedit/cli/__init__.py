"""The command line: the only code that prints."""

import gc
import sys
import warnings

from pmedit.cli import interrupts


def main() -> None:
    """The `pmedit` program. What belongs to the whole process is set up here, and nowhere below."""
    gc.disable()  # what is imported lives to the end, and sweeping it slows even `--help`
    interrupts.watch()
    try:
        status = _run()
    except KeyboardInterrupt:
        status = interrupts.CTRL_C
    gc.freeze()  # likewise for the sweep at exit
    sys.exit(interrupts.status() or status)


def _run() -> int:
    from pmedit.cli import messages
    from pmedit.cli.app import invoke

    gc.freeze()
    gc.enable()
    messages.tolerate_any_text()
    if not messages.debugging():
        # A library's warning comes with a line of its source, and is nothing that a user can act on.
        warnings.simplefilter("ignore")
    try:
        return invoke(sys.argv[1:])
    finally:
        messages.flush()
