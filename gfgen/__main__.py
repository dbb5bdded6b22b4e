"""Runs the command as `python -m gfgen`."""

from gfgen.cli import main

if __name__ == "__main__":
    main(prog_name="gfgen")
