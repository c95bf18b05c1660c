#!/usr/bin/env python3
"""Set up .venv in this checkout, then run the demo or the tests. Needs nothing but Python.

Further arguments go to pytest. The tests run on all cores, or with `-n 0` in one process.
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

REQUIREMENTS = {"demo": ".", "test": ".[test]"}  # by job
MOST_TEST_WORKERS = 8  # More would only compile the same rare kernels more often.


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


def run_tests(arguments: list[str]) -> None:
    """Compile the common kernels once, for all the workers, and then run the tests on all cores."""
    # Pytest's own `-n auto` would ignore a limit on the CPUs that this process may use.
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(cores or 1, MOST_TEST_WORKERS)
    run("mctfcodec", "compile")
    run("pytest", "-n", str(workers), "--dist", "worksteal", *arguments)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("job", choices=REQUIREMENTS)
    parser.add_argument("arguments", nargs=argparse.REMAINDER)
    options = parser.parse_args()
    if sys.version_info < OLDEST_PYTHON:
        sys.exit("mctfcodec needs Python {}.{} or later".format(*OLDEST_PYTHON))
    set_up(options.job, REQUIREMENTS[options.job])
    if options.job == "test":
        run_tests(options.arguments)
    else:
        run("mctfcodec", "demo", *options.arguments)


if __name__ == "__main__":
    main()
