"""XML from strangers: parsed with no entities, under limits on its size and depth."""

import io
import re
from collections.abc import Collection
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder

from meshfree_gui.io import limits
from meshfree_gui.io.errors import FileError, Progress, damaged
from meshfree_gui.io.text.decoding import marked_encoding

_CHUNK = 1_000_000


class _Builder:
    """Builds the tree without namespaces, and without the elements that are of no use."""

    def __init__(self, ignored: Collection[str]) -> None:
        self._tree, self._ignored = TreeBuilder(), ignored
        self._depth = self._ignored_depth = self._count = 0

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._count += 1
        if self._depth > limits.MAX_NESTING or self._count > limits.MAX_XML_ELEMENTS:
            raise FileError(
                f"The XML passes the limit of {limits.MAX_XML_ELEMENTS:,} elements, "
                f"nested {limits.MAX_NESTING} deep.",
                "Export each surface to a file of its own.",
            )
        name = tag.rpartition("}")[2]
        if self._ignored_depth or name in self._ignored:
            self._ignored_depth += 1
        else:
            self._tree.start(name, attributes)

    def data(self, text: str) -> None:
        if not self._ignored_depth:
            self._tree.data(text)

    def end(self, tag: str) -> None:
        self._depth -= 1
        if self._ignored_depth:
            self._ignored_depth -= 1
        else:
            self._tree.end(tag.rpartition("}")[2])

    def close(self) -> Element:
        return self._tree.close()


def parse_xml(path: Path, progress: Progress, ignored: Collection[str] = ()) -> Element:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser

    size = path.stat().st_size
    limits.require_unpacked_size(size, limits.MAX_DOCUMENT_BYTES)
    # A DTD can also swell a file by giving every element long attributes by default.
    parser = DefusedXMLParser(target=_Builder(ignored), forbid_dtd=True)
    try:
        with (
            path.open("rb") as stream,
            io.TextIOWrapper(stream, _encoding(path), "replace") as text,
        ):
            while chunk := text.read(_CHUNK):
                progress(stream.tell() / size)
                parser.feed(chunk)
        return parser.close()
    except DefusedXmlException as error:
        raise FileError(
            "The XML has a DOCTYPE, whose entities could swell it or name other files.",
            "Remove the DOCTYPE, or export the file again.",
        ) from error
    except ParseError as error:
        raise damaged(f"its XML breaks off or is malformed at line {error.position[0]}") from error


def _encoding(path: Path) -> str:
    """Decoded here, since expat lacks Shift JIS and the like, and stops at one wrong byte."""
    with path.open("rb") as stream:
        head = stream.read(200)
    declared = re.match(rb"""<\?xml[^>]*encoding=["']([\w.-]+)""", head)
    name = declared[1].decode() if declared else "utf-8"
    return marked_encoding(head) or ("utf-8" if name.lower().startswith("utf") else name)
