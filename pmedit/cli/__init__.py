"""The command line: the only code that prints."""

import gc
import sys
import warnings

from pmedit.cli import interrupts, messages
from pmedit.cli.app import invoke


def main() -> None:
    """The `pmedit` program. What belongs to the whole process is set up here, and nowhere below."""
    interrupts.watch()
    gc.freeze()  # what is imported by now lives to the end, and sweeping it slows even `--help`
    messages.tolerate_any_text()
    if not messages.debugging():
        # A library's warning comes with a line of its source, and is nothing that a user can act on.
        warnings.simplefilter("ignore")
    try:
        status = invoke(sys.argv[1:])
    except KeyboardInterrupt:
        status = interrupts.CTRL_C
    messages.flush()
    sys.exit(interrupts.status() or status)
