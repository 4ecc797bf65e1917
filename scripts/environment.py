"""Makes what the scripts need on a machine that has only Python."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
IN_PARALLEL = ["-q", "-n", "2", "--dist", "loadfile", "--no-loadscope-reorder"]
"""For pytest: two workers that take whole files, in the order that `tests/conftest.py` gives."""
VENV = ROOT / ".venv"

# uv compiles no bytecode, so without this every start of Python would compile napari anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

DEBIAN_PACKAGES = [
    *("xvfb", "xauth", "libgl1", "libegl1", "libgl1-mesa-dri", "libglx-mesa0", "libdbus-1-3"),
    *("libglib2.0-0", "libfontconfig1", "fonts-dejavu-core", "libxkbcommon-x11-0"),
    *("libxcb-cursor0", "libxcb-icccm4", "libxcb-image0", "libxcb-keysyms1", "libxcb-randr0"),
    *("libxcb-render-util0", "libxcb-shape0", "libxcb-xinerama0"),
]


def succeeds(*command, **options):
    return subprocess.call([str(part) for part in command], **options) == 0


def missing_packages():
    listing = ["dpkg-query", "-W", "-f", "${db:Status-Abbrev} ${Package} ${Provides}\n"]
    lines = subprocess.run(listing, capture_output=True, text=True).stdout.splitlines()
    installed = {name.strip(",") for line in lines if line[:2] == "ii" for name in line.split()}
    return [package for package in DEBIAN_PACKAGES if package not in installed]


def bring_system_packages():
    """Xvfb and Qt's libraries, on Linux: install them if that needs no password, else say how."""
    if sys.platform != "linux":
        return
    if not shutil.which("apt-get"):
        if not shutil.which("Xvfb"):
            print("Install your system's equivalents of:", *DEBIAN_PACKAGES, flush=True)
        return
    if not (missing := missing_packages()):
        return
    sudo = [] if os.geteuid() == 0 else ["sudo", "-n"]
    allowed = not sudo or (
        shutil.which("sudo") and succeeds(*sudo, "true", stderr=subprocess.DEVNULL)
    )
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    if not (allowed and succeeds(*apt, "update") and succeeds(*apt, "install", "-y", *missing)):
        print("napari's window needs some system packages. To install them, run:")
        print("  sudo apt-get update && sudo apt-get install", *missing, flush=True)


def python_in(folder):
    """The Python of the environment in this folder, which is made if there is none."""
    python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists() and not succeeds(sys.executable, "-m", "venv", folder):
        shutil.rmtree(folder, ignore_errors=True)
        sys.exit("Python could not make an environment. On Debian or Ubuntu, install python3-venv.")
    return python


def install(python, *requirements):
    """With uv, which is several times as fast; with pip where that fails, as behind a mirror."""
    pip = [python, "-m", "pip", "install", "-q"]
    uv = [python, "-m", "uv", "pip", "install", "-q", "--python", python]
    quickly = succeeds(*pip, "uv") and succeeds(*uv, *requirements, cwd=ROOT)
    if not (quickly or succeeds(*pip, *requirements, cwd=ROOT)):
        sys.exit("The project could not be installed; the message is above.")


def prepare(extra):
    """The Python of an environment with this checkout and an extra installed."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("napari-grains needs Python 3.11 or later. Run this script with one.")
    bring_system_packages()
    stamp = VENV / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    python = python_in(VENV)
    if not stamp.exists() or stamp.read_text() != wanted:
        print(f"Installing into {VENV}. The first time takes a few minutes.", flush=True)
        install(python, "-e", f".[{extra}]")
        stamp.write_text(wanted)
    return python
