#!/usr/bin/env python3
"""Set up .venv in this checkout, then run the demo or the tests. Needs nothing but Python.

Further arguments go to pytest.
"""

import argparse
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)

JOBS = {  # what to install, and the module to run
    "demo": (".", ["mctfcodec", "demo"]),
    "test": (".[test]", ["pytest"]),
}


def set_up(job: str, requirement: str) -> None:
    """Install the package for `job`, unless that was done for this pyproject.toml."""
    stamp = VENV / f"installed-for-{job}"
    state = os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()
    if PYTHON.exists() and stamp.exists() and stamp.read_bytes() == state:
        return
    print(f"setting up {VENV}", file=sys.stderr)
    if not any(PYTHON.parent.glob("pip*")) or not PYTHON.exists():
        venv.create(VENV, clear=True, symlinks=os.name != "nt", with_pip=True)
    run("pip", "install", "--quiet", "--disable-pip-version-check", "--editable", requirement)
    run("compileall", "-q", "mctfcodec")  # pip skips this for an editable install.
    stamp.write_bytes(state)


def run(module: str, *arguments: str) -> None:
    """Run a module with the virtual environment's Python, and exit if it fails."""
    if status := subprocess.call([str(PYTHON), "-m", module, *arguments], cwd=ROOT):
        sys.exit(status)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=JOBS)
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("mctfcodec needs Python {}.{} or later".format(*OLDEST_PYTHON))
    requirement, command = JOBS[options.job]
    set_up(options.job, requirement)
    run(*command, *options.arguments)


if __name__ == "__main__":
    main()
