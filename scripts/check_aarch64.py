"""Runs the kernels' twins and some conformance streams on an emulated aarch64 CPU.

    python -m scripts.check_aarch64 ROOT [--cpu cortex-a72] [-- PYTEST ARGUMENTS]

It needs Debian 12 or later with qemu-user-static. The first run downloads Python and the package's
dependencies for aarch64 into the folder ROOT. It installs nothing, and needs no privileges. The
compiled kernels are kept there too, as compiling them takes nearly all of the time.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from importlib.metadata import version
from pathlib import Path

from mctfcodec.errors import UsageError
from scripts.failures import failing_in_one_line

CHECKOUT = Path(__file__).resolve().parents[1]
QEMU = "qemu-aarch64-static"

# These CPUs are known to both QEMU and LLVM. Only the first has dot product instructions.
CPUS = "neoverse-n1", "cortex-a72"

_STREAMS = "default", "2-default", "2-chroma-filter", "2-graphic", "2-region", "422-10"
TESTS = [
    "tests/native/test_simd.py",
    "tests/native/test_entry_point.py",
    "tests/entropy/test_texture.py::test_decoding_equals_its_twin_networks_and_all",
    "tests/motion/test_interpolation.py",
    "tests/motion/test_search.py::test_sad_and_satd",
    "tests/motion/test_search.py::test_subpixel_planes",
    "tests/motion/test_weighted_prediction.py",
    "tests/spatial/test_dwt.py::test_analysis_equals_its_twin_and_synthesis_undoes_it",
    "tests/spatial/test_restoration.py::test_the_filter_equals_its_twin",
    "tests/spatial/test_restoration.py::test_the_chroma_filter_equals_its_twin",
    "tests/temporal/test_filters.py::test_both_steps_against_their_twins",
    *(
        f"tests/conformance/test_streams.py::test_a_stream_decodes_to_its_hash[{name}]"
        for name in _STREAMS
    ),
]


def run(purpose: str, *command: str | Path) -> None:
    """Run a step of the setup, whose own messages say why it fails."""
    if subprocess.call(command, stdout=subprocess.DEVNULL):
        raise UsageError(f"could not {purpose}")


def unpack_python(system: Path) -> None:
    """Unpack Debian's Python for arm64, and its libraries, without touching this system's lists."""
    with tempfile.TemporaryDirectory() as folder:
        state = Path(folder)
        state.chmod(0o755)  # Under root, apt downloads as another user.
        (state / "status").touch()
        (state / "archives/partial").mkdir(parents=True)
        (state / "lists/partial").mkdir(parents=True)
        options = {
            "APT::Architecture": "arm64",
            "APT::Architectures": "arm64",
            "APT::Install-Recommends": "false",
            "Dir::State": state,
            "Dir::State::status": state / "status",
            "Dir::Cache": state,
        }
        apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in options.items())]
        run("fetch Debian's lists for arm64", *apt, "update")
        run("download Python", *apt, "install", "--download-only", "python3", "libstdc++6")
        for package in state.glob("archives/*.deb"):
            run(f"unpack {package.name}", "dpkg-deb", "--extract", package, system)
    if not (system / "lib").exists():  # Since Debian 13, no package holds this link.
        (system / "lib").symlink_to("usr/lib")


def install_wheels(packages: Path, python: Path) -> None:
    """Install the dependencies and pytest for aarch64, with the compiler that is in use here."""
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    pinned = [f"{name}=={version(name)}" for name in ("numba", "llvmlite")]
    run(
        "install the wheels for aarch64",
        *(sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"),
        *("--target", packages, "--upgrade", "--only-binary=:all:", "--no-compile"),
        f"--python-version={python.resolve().name.removeprefix('python')}",
        *(f"--platform=manylinux{tag}_aarch64" for tag in ("2014", "_2_27", "_2_28")),
        *(*project["dependencies"], *pinned, "pytest"),
    )


def emulate(root: Path, cpu: str, tests: list[str]) -> int:
    """Set up `root` unless that has been done, run pytest there, and return its exit status."""
    for tool in QEMU, "apt-get", "dpkg-deb":
        if not shutil.which(tool):
            raise UsageError(f"{tool} was not found: this needs Debian, with qemu-user-static")
    system, packages, stamp = root / "system", root / "packages", root / "ready"
    python = system / "usr/bin/python3"
    if not stamp.exists() or stamp.read_text() != version("numba"):
        print(f"setting up {root}", file=sys.stderr)
        root.mkdir(parents=True, exist_ok=True)
        unpack_python(system)
        install_wheels(packages, python)
        stamp.write_text(version("numba"))
    environment = os.environ | {
        "PYTHONPATH": os.pathsep.join(map(str, (CHECKOUT, packages))),
        "NUMBA_CACHE_DIR": str(root / "kernels"),
        # LLVM would read the host's /proc/cpuinfo. A name with no features is what a Mac gives.
        "NUMBA_CPU_NAME": cpu,
        "NUMBA_CPU_FEATURES": "",
    }
    environment.pop("OPENBLAS_CORETYPE", None)  # That would name one of the host's CPUs.
    pytest = "-m", "pytest", "-q", "-p", "no:cacheprovider"
    command: list[str | Path] = [QEMU, "-cpu", cpu, "-L", system, python, *pytest, *tests]
    return subprocess.call(command, cwd=CHECKOUT, env=environment)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("root", type=Path, help="the folder for the aarch64 files")
    parser.add_argument("--cpu", choices=CPUS, default=CPUS[0])
    parser.add_argument("tests", nargs="*", help="arguments for pytest, in place of the usual")
    options = parser.parse_intermixed_args()
    with failing_in_one_line():
        sys.exit(emulate(options.root.resolve(), options.cpu, options.tests or TESTS))


if __name__ == "__main__":
    main()
