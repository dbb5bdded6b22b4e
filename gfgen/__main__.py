"""Starts the command, as `gfgen` or as `python -m gfgen`."""

import os
import signal
import sys

INTERRUPTED = 130
"""The exit status after Ctrl-C, as in `gfgen.cli.subcommand`, which has not loaded when this is needed."""


def _exit_interrupted(_signal: int, _frame: object) -> None:
    os.write(2, b"error: interrupted\n")
    os._exit(INTERRUPTED)


def run() -> None:
    """Until the command has loaded, only a handler here can turn Ctrl-C into one line."""
    takes_interrupts = signal.getsignal(signal.SIGINT) is signal.default_int_handler  # A background job ignores them.
    if takes_interrupts:
        signal.signal(signal.SIGINT, _exit_interrupted)
    from gfgen.cli import main, startup

    if takes_interrupts:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    if sys.stdout is None:  # It was closed, so the output is not wanted.
        sys.stdout = open(os.devnull, "w", encoding="utf-8")  # noqa: SIM115
    startup.prepare_process()
    main(prog_name="gfgen")


if __name__ == "__main__":
    run()
