"""Install brianmodels into .venv, and run its demo or its tests, on Linux, macOS or Windows.

The Makefile calls this file, so `python make.py demo` is `make demo` for a system without make.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

OLDEST_PYTHON = (3, 11)
INTERRUPTED = 130  # an exit status
ROOT = Path(__file__).resolve().parent
PYTEST = ["pytest", "-q", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"]
# The extra that each target needs, and the module that it runs, with its arguments.
TARGETS = {
    "install": ("", []),
    "demo": ("", ["brianmodels", "demo"]),
    "test": ("test", [*PYTEST, "--quick"]),
    "test-all": ("test", [*PYTEST, "-ra"]),
}
HAS_COMPILER = (
    "from brianmodels.codegen.compiler import find_compiler; print(bool(find_compiler()))"
)


def run(*command: object) -> None:
    """Run a command in the clone. If it fails, end with its status."""
    status = subprocess.call([str(word) for word in command], cwd=ROOT)
    if status != 0:
        sys.exit(status)


def python_of(environment: Path) -> Path:
    """The Python of a virtual environment, which is made if it is not there."""
    programs = environment / ("Scripts" if os.name == "nt" else "bin")
    suffix = ".exe" if os.name == "nt" else ""
    # pip comes last, so an environment without it was left half made.
    if not (programs / f"pip{suffix}").exists():
        if sys.version_info < OLDEST_PYTHON:
            sys.exit(
                "brianmodels needs Python 3.11 or newer. Run make.py with one, as in: "
                + ("py -3.11 make.py demo" if os.name == "nt" else "make PYTHON=python3.11")
            )
        run(sys.executable, "-m", "venv", environment)
    return programs / f"python{suffix}"


def pip_install(python: Path, extra: str) -> None:
    """Install the clone, so that changes to its files take effect."""
    requirement = f".[{extra}]" if extra else "."
    print(f"Installing {requirement} into {python.parents[1]}", file=sys.stderr, flush=True)
    run(python, "-m", "pip", "install", "--quiet", "--editable", requirement)


def install(environment: Path, extra: str) -> Path:
    """Install what is missing or older than setup.cfg, and return the environment's Python."""
    python = python_of(environment)
    plain_mark = environment / ".installed"
    mark = environment / f".installed-{extra}" if extra else plain_mark
    if mark.exists() and mark.stat().st_mtime >= (ROOT / "setup.cfg").stat().st_mtime:
        return python
    pip_install(python, extra)
    if subprocess.check_output([python, "-c", HAS_COMPILER], text=True).strip() == "False":
        print("This system has no C++ compiler, so pip brings one.", file=sys.stderr)
        pip_install(python, "compiler")
    mark.touch()
    plain_mark.touch()
    return python


def main() -> None:
    """Do what the command line asks."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("target", choices=TARGETS)
    parser.add_argument("--extra", help="also install this extra of setup.cfg, such as torch")
    parser.add_argument("--venv", default=".venv", help="the environment's folder, in the clone")
    arguments = parser.parse_args()
    environment = ROOT / arguments.venv
    extra, module = TARGETS[arguments.target]
    if arguments.extra:
        install(environment, arguments.extra)
    python = install(environment, extra)
    if module:
        run(python, "-m", *module)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
