"""`python -m mctfcodec` is the `mctfcodec` command."""

from mctfcodec.cli import main

if __name__ == "__main__":
    main()
