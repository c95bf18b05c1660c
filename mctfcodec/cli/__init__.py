"""Implements the `mctfcodec` command.

Each command is a module of this package that defines `command`, and is listed in `COMMANDS`.
They import NumPy and the codec only inside their functions, so that `--help` is instant.
"""
