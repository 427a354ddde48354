"""Set Meshfree up from a checkout, then run, test or bundle it. Needs only Python 3.11.

python3 packaging/bootstrap.py run [ARGUMENTS]    meshfree, on an example by default
python3 packaging/bootstrap.py test [ARGUMENTS]   pytest
python3 packaging/bootstrap.py bundle             the stand-alone folder, dist/meshfree
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")

DEBIAN_TO_RUN = [
    "fonts-dejavu-core",
    "libdbus-1-3",
    "libegl1",
    "libfontconfig1",
    "libgl1",
    "libgl1-mesa-dri",
    "libglib2.0-0",
    "libglx-mesa0",
    "libx11-xcb1",
    "libxcb-cursor0",
    "libxcb-icccm4",
    "libxcb-image0",
    "libxcb-keysyms1",
    "libxcb-randr0",
    "libxcb-render-util0",
    "libxcb-shape0",
    "libxcb-xinerama0",
    "libxcb-xkb1",
    "libxkbcommon-x11-0",
    "libxrender1",
]
DEBIAN_FOR_TASK = {"run": [], "test": ["xauth", "xvfb"], "bundle": ["binutils"]}


def run(*command: str | Path) -> None:
    if subprocess.run(command, check=False).returncode:
        sys.exit(f"Set-up stopped, because this failed: {' '.join(map(str, command))}")


def installed_debian_packages() -> set[str]:
    """With the names that they provide, since some were renamed in later releases."""
    query = ["dpkg-query", "--show", "--showformat=${db:Status-Status} ${Package} ${Provides}\n"]
    rows = subprocess.run(query, capture_output=True, text=True, check=False).stdout.splitlines()
    words = (row.replace(",", " ").split() for row in rows)
    return {name for row in words if row[:1] == ["installed"] for name in row[1:]}


def install_debian_packages(wanted: list[str]) -> None:
    if not (shutil.which("apt-get") and shutil.which("dpkg-query")):
        return
    if missing := sorted(set(wanted) - installed_debian_packages()):
        print("Installing system packages:", *missing, flush=True)
        as_root = [] if os.geteuid() == 0 else ["sudo"]
        if as_root and not shutil.which("sudo"):
            sys.exit(f"As root, run: apt-get install {' '.join(missing)}")
        apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
        run(*apt, "update")
        run(*apt, "install", "--yes", "--no-install-recommends", *missing)


def install_project(extra: str) -> None:
    """Once for each version of pyproject.toml."""
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    stamp = ENVIRONMENT / f"installed{extra}"
    if stamp.exists() and stamp.read_text() == digest:
        return
    print(f"Installing Meshfree into {ENVIRONMENT}", flush=True)
    if not PYTHON.with_name("pip.exe" if os.name == "nt" else "pip").exists():
        run(sys.executable, "-m", "venv", ENVIRONMENT)
    run(PYTHON, "-m", "pip", "install", "--quiet", "--editable", f"{ROOT}{extra}")
    print("Compiling the engine, once", flush=True)
    run(PYTHON, "-c", "import engine; engine.warm_up()")
    stamp.write_text(digest)


def main() -> int:
    task, *arguments = sys.argv[1:] or [""]
    if task not in DEBIAN_FOR_TASK:
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Meshfree needs Python 3.11 or later.")
    packages = DEBIAN_TO_RUN + DEBIAN_FOR_TASK[task]
    if sys.executable.startswith("/usr/bin/"):  # Debian ships its own Python without venv
        packages.append(f"python3.{sys.version_info.minor}-venv")
    install_debian_packages(packages)
    install_project("" if task == "run" else "[dev]")
    if task == "test":
        arguments = arguments or ["--numprocesses=logical", "--maxprocesses=4", "--dist=worksteal"]
        return subprocess.call([PYTHON, "-m", "pytest", *arguments], cwd=ROOT)
    if task == "bundle":
        options = ["--noconfirm", "--log-level=WARN", "packaging/meshfree.spec"]
        return subprocess.call([PYTHON, "-m", "PyInstaller", *options], cwd=ROOT)
    return subprocess.call([PYTHON, "-m", "meshfree_gui", *(arguments or ["--example", "hills"])])


if __name__ == "__main__":
    sys.exit(main())
