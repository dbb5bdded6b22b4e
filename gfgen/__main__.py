"""Starts the command. Until its imports are done, only this can turn Ctrl-C into one line."""

import os
import signal


def _interrupted(*_: object) -> None:
    os.write(2, b"error: interrupted\n")
    os._exit(130)


def run() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _interrupted)
    from gfgen.cli import main

    if signal.getsignal(signal.SIGINT) is _interrupted:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    main(prog_name="gfgen")


if __name__ == "__main__":
    run()
