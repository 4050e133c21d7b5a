"""The command line. No other part of pmedit prints."""

import gc
import sys
import warnings

from pmedit.cli import interrupts


def main() -> None:
    """Run the `pmedit` program. All process-wide state, such as signal handlers, is set up here and nowhere else."""
    gc.disable()  # imported objects live until exit, and scanning them for garbage slows even `--help`
    interrupts.install()
    try:
        status = _run()
    except KeyboardInterrupt:
        status = interrupts.EXIT_CTRL_C
    gc.freeze()  # skip the garbage collection at exit too
    sys.exit(interrupts.exit_status() or status)


def _run() -> int:
    from pmedit.cli import messages
    from pmedit.cli.app import invoke

    gc.freeze()
    gc.enable()
    messages.allow_unencodable_text()
    if not messages.is_debugging():
        # Warnings from libraries quote source code, and users cannot act on them.
        warnings.simplefilter("ignore")
    try:
        return invoke(sys.argv[1:])
    finally:
        messages.flush()
