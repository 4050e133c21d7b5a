"""The command line. No other part of pmedit prints."""

import gc
import os
import sys
import warnings

EXIT_CTRL_C = 130


def main() -> None:
    """Run the `pmedit` program. All process-wide state, such as signal handlers, is set up here and nowhere else."""
    gc.disable()  # imported objects live until exit, and scanning them for garbage slows even `--help`
    try:
        from pmedit.cli import interrupts  # imported here, so that even the earliest Ctrl-C is caught

        interrupts.install()
    except KeyboardInterrupt:
        sys.exit(EXIT_CTRL_C)
    try:
        status = _run()
    finally:
        if signal_status := interrupts.exit_status():  # whatever exception the interrupt has turned into
            interrupts.clean_up()
            sys.exit(signal_status)
    gc.freeze()  # skip the garbage collection at exit too
    sys.exit(status)


def _run() -> int:
    from pmedit.cli import messages
    from pmedit.cli.app import invoke

    gc.freeze()
    gc.enable()
    messages.allow_unencodable_text()
    if not messages.is_debugging():
        # Warnings from libraries quote source code, and users cannot act on them.
        warnings.simplefilter("ignore")
        os.environ.setdefault("PYTHONWARNINGS", "ignore")  # for child processes
    try:
        return invoke(sys.argv[1:])
    finally:
        messages.flush()
