"""`python -m mctfcodec` is the `mctfcodec` command."""

from mctfcodec.cli.program import main

if __name__ == "__main__":
    main()
