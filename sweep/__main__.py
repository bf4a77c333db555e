"""The entry point of `python -m sweep`, which is the same as the `sweep` command."""

from sweep.cli import main

main()
