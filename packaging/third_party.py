"""The third-party notices of the stand-alone folder, made from the files that go into it."""

import re
import shutil
import subprocess
import sys
import sysconfig
import tomllib
from collections import defaultdict
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from meshfree_gui import licences

ROOT = Path(__file__).resolve().parents[1]
TEXTS = ROOT / "packaging" / "licences"
# Copyleft libraries that Python, Qt or a wheel would pull in from the system.
FORBIDDEN = re.compile(r"readline|history|gdbm(_compat)?|db|fftw.*|jbig|imagequant|poppler.*|gsl")

PREFACE = """\
Meshfree is under the MIT licence. This folder also holds the software below, unchanged, each under
its own licence. Those under the LGPL are shared libraries, or parts of one, in files of their own,
which you may replace with your own builds. The text of the GPL appears because the LGPL and the
exceptions of GCC and PyInstaller are written as additions to it. The system's libraries come last,
with the notices of their whole source packages, which also cover programs that are not here.

"""


def required() -> list[metadata.Distribution]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return licences.required(project["dependencies"])


def unneeded_modules() -> list[str]:
    """What is installed only for testing and building, which libraries import if they find it."""
    needed = {each.name for each in required()} | {"meshfree"}
    provided = metadata.packages_distributions()
    return sorted(module for module, names in provided.items() if not needed & set(names))


def library_name(path: Path) -> str:
    """Such as "gdal", for libgdal-0e3e6b1c.so.36.3."""
    name = path.name.lower().removeprefix("lib").partition(".")[0]
    return re.sub(r"(-[0-9a-f]{8,}|-\d+)+$", "", name)


def is_copyleft(licence: str) -> bool:
    """Whether every choice that it offers includes the GPL, with no exception."""
    gpl = re.compile(r"(?<!L)GPL(?!\S* WITH)|(?<!Lesser )(?<!Library )General Public")
    return all(gpl.search(choice) for choice in re.split(r" OR |, ", licence))


def notices(files: Iterable[Path], libraries: Iterable[Path]) -> tuple[str, list[str]]:
    """The text for all these files, and what is wrong. `libraries` are the native ones."""
    distributions = {each.name: each for each in required()}
    owners = {
        str(file.locate()): name
        for name, each in distributions.items()
        for file in each.files or ()
    }
    table = tomllib.loads((TEXTS / "libraries.toml").read_text(encoding="utf-8"))
    used, known, of_system, problems = set[str](), set[str](), list[Path](), list[str]()
    for path in files:
        if owner := owners.get(str(path)):
            used.add(owner)
        elif "site-packages" in path.parts and not _is_pyinstallers_or_ours(path):
            problems.append(f"{path} belongs to no required distribution.")
    for path in libraries:
        name, owner = library_name(path), owners.get(str(path)) or owners.get(str(path.resolve()))
        titles = [t for t, entry in table.items() if re.fullmatch(entry.get("files", "/"), name)]
        if FORBIDDEN.fullmatch(name):
            problems.append(f"{path.name} is under the GPL, or a licence like it.")
        elif owner and titles:
            used.add(owner)
            known.update(titles)
        elif owner:
            problems.append(
                f"{path.name}, of {owner}, is not in packaging/licences/libraries.toml."
            )
        elif not name.startswith("python"):
            of_system.append(path)
    known |= {title for title, entry in table.items() if used & set(entry.get("inside", ()))}
    used |= {table[title]["see"] for title in known if "see" in table[title]}

    launcher = licences.section(
        "PyInstaller's launcher (GPL-2.0-or-later WITH Bootloader-exception)",
        licences.licence_texts(metadata.distribution("pyinstaller")),
    )
    parts = [PREFACE, _python(problems), launcher]
    for name in sorted(used, key=str.lower):
        each = distributions[name]
        parts.append(licences.notice_of(each))
        if is_copyleft(licences.licence_of(each)):
            problems.append(f"{name} is under the GPL.")
        if name.lower().startswith(("pyside6", "shiboken6")):  # their wheels carry no text
            known.add("Qt")
            parts.append("Used under the LGPL, as part of Qt, below.\n\n")
        elif not licences.licence_texts(each):
            problems.append(f"{name} has no licence text.")
    entries = {title: entry for title, entry in table.items() if title in known}
    problems += [f"{t} is under the GPL." for t, e in entries.items() if is_copyleft(e["licence"])]
    return "".join([*parts, *_vendored(entries), *_of_system(of_system, problems)]), problems


def _is_pyinstallers_or_ours(path: Path) -> bool:
    top = path.parts[path.parts.index("site-packages") + 1]
    return top.lower().lstrip("_").startswith(("pyinstaller", "meshfree"))


def _python(problems: list[str]) -> str:
    folders = sysconfig.get_path("stdlib"), sys.base_prefix
    paths = [path for folder in folders if (path := Path(folder, "LICENSE.txt")).is_file()]
    if not paths:
        problems.append("Python has no LICENSE.txt.")
    texts = [path.read_text(encoding="utf-8") for path in paths[:1]]
    return licences.section(f"Python {sys.version.split()[0]} (PSF-2.0)", texts)


def _vendored(entries: dict[str, dict[str, Any]]) -> Iterable[str]:
    """A text that several share is given under the first of them."""
    given: dict[str, str] = {}
    for title, entry in entries.items():
        texts = [f"Source code: {entry['source']}"] if "source" in entry else []
        texts += [f"The text is under {entry['see']}, above."] if "see" in entry else []
        for name in entry.get("texts", ()):
            if given.setdefault(name, title) == title:
                texts.append((TEXTS / f"{name}.txt").read_text(encoding="utf-8"))
            else:
                texts.append(f"The text “{name}” is under {given[name]}, above.")
        yield licences.section(f"{title} ({entry['licence']})", texts)


def _of_system(libraries: list[Path], problems: list[str]) -> Iterable[str]:
    """From the copyright files of Debian's packages, and the common texts that those name."""
    packages, by_text = _debian_packages(libraries), defaultdict[str, list[str]](list)
    for path in libraries:
        copyright = Path("/usr/share/doc", packages.get(path.resolve().name, "/"), "copyright")
        if copyright.is_file():
            by_text[copyright.read_text("utf-8", "replace")].append(path.name)
        else:
            problems.append(f"{path} has no licence text.")
    for text, names in by_text.items():
        yield licences.section(", ".join(sorted(names)), [text])
    for path in sorted(Path("/usr/share/common-licenses").glob("*")):
        if any(re.search(rf"{re.escape(str(path))}(?![-\w]|\.\d)", text) for text in by_text):
            yield licences.section(str(path), [path.read_text("utf-8", "replace")])


def _debian_packages(libraries: list[Path]) -> dict[str, str]:
    """By the names of their files, since /lib and /usr/lib may be one folder."""
    if not (libraries and shutil.which("dpkg-query")):
        return {}
    command = ["dpkg-query", "--search", *(f"*/{path.resolve().name}" for path in libraries)]
    rows = subprocess.run(command, capture_output=True, text=True, check=False).stdout.splitlines()
    return {row.rpartition("/")[2]: row.partition(":")[0] for row in rows}
