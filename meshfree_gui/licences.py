"""The licences of the libraries that Meshfree runs on, as their distributions give them."""

import json
import re
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path

from packaging.requirements import Requirement

NOTICES = "THIRD-PARTY-NOTICES.txt"
RULE = "=" * 80

_LICENCE_FILE = re.compile(r"licen[cs]e|copying|copyright|notice", re.IGNORECASE)
_CODE = (".py", ".pyc", ".pyi", ".so", ".pyd")


def notices(resources: Path) -> str:
    """Those that were made with the stand-alone folder, or else those of what is installed."""
    if (resources / NOTICES).is_file():
        return (resources / NOTICES).read_text(encoding="utf-8")
    return "".join(map(notice_of, required(metadata.requires("meshfree") or [])))


def required(requirements: Iterable[str]) -> list[metadata.Distribution]:
    """The installed distributions that these bring in, however indirectly, by name."""
    found, seen = dict[str, metadata.Distribution](), set[tuple[str, frozenset[str]]]()
    waiting = list(_in_force(requirements, ()))
    for wanted in waiting:
        if (key := (wanted.name, frozenset(wanted.extras))) in seen:
            continue
        seen.add(key)
        for each in metadata.distributions(name=wanted.name):
            found[each.name.lower()] = each
            waiting += _in_force(each.requires or [], wanted.extras)
            break
    return [found[name] for name in sorted(found)]


def _in_force(requirements: Iterable[str], extras: Iterable[str]) -> Iterator[Requirement]:
    for each in map(Requirement, requirements):
        if not each.marker or any(each.marker.evaluate({"extra": e}) for e in ("", *extras)):
            yield each


def licence_of(distribution: metadata.Distribution) -> str:
    """Its name. The old field may hold a whole text instead, and then the classifiers serve."""
    fields = distribution.metadata
    for stated in (*fields.get_all("License-Expression", []), *fields.get_all("License", [])):
        if len(stated) < 100 and "\n" not in stated:
            return str(stated)
    classes = [each for each in fields.get_all("Classifier", []) if each.startswith("License ::")]
    return ", ".join(each.rpartition(":: ")[2] for each in classes) or "see below"


def licence_texts(distribution: metadata.Distribution) -> list[str]:
    files = (
        Path(str(each.locate()))
        for each in distribution.files or ()
        if _LICENCE_FILE.search(str(each)) and each.suffix not in _CODE
    )
    texts = (path.read_text("utf-8", "replace").strip("\n") for path in files if path.is_file())
    return list(dict.fromkeys(filter(None, texts)))


def notice_of(distribution: metadata.Distribution) -> str:
    title = f"{distribution.name} {distribution.version} ({licence_of(distribution)})"
    return section(title, [*licence_texts(distribution), *_crates(distribution)])


def section(title: str, texts: Iterable[str]) -> str:
    return f"{RULE}\n{title}\n{RULE}\n\n" + "".join(f"{text}\n\n" for text in texts)


def _crates(distribution: metadata.Distribution) -> Iterator[str]:
    """What a library written in Rust has compiled in, from its bill of materials."""
    for each in distribution.files or ():
        if each.parent.name == "sboms" and each.name.endswith(".cyclonedx.json"):
            yield "Built with:\n" + "\n".join(
                f"  {part['name']} {part.get('version', '')} "
                f"({' AND '.join(one.get('expression', '') for one in part.get('licenses', []))})"
                for part in json.loads(each.read_text("utf-8")).get("components", [])
            )
