"""From the bytes of a text file to blocks of whole lines, in UTF-8 and ended by line feeds.

The file's end is also examined, since no count reveals a cut within the last number.
"""

import bz2
import codecs
import gzip
import io
import lzma
import re
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import BinaryIO, cast

from meshfree_gui.io import limits
from meshfree_gui.io.errors import FileError
from meshfree_gui.io.text.names import names_a_role

BLOCK_BYTES = 2_000_000
HEAD_BYTES = 200_000
MOST_LINES_IN_A_CELL = 30

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OPEN_CELL = re.compile(rb'(?:^|[,;\t|]) ?"(?![,;\t|\n])(?:[^"]|"")*+$')
CODE_PAGES = ["cp1251", "gb18030", "cp932", "cp949", "big5", "cp1250", "cp1253", "cp1252"]

CUT_SHORT = "The last number has fewer digits than those above it. The file may be incomplete."
UNFINISHED = "The file ends without a line break, so its last number could be cut short."
LINES_COMPARED = 8


def unpacked(stream: BinaryIO) -> BinaryIO:
    """The stream itself, or its content if it is compressed."""
    magic = stream.read(10)
    stream.seek(0)
    if magic.startswith(b"\x1f\x8b"):
        return cast(BinaryIO, gzip.GzipFile(fileobj=stream))
    if magic.startswith(b"\xfd7zXZ"):
        return cast(BinaryIO, lzma.LZMAFile(stream))
    if re.match(rb"BZh\d1AY&SY", magic):
        return cast(BinaryIO, bz2.BZ2File(stream))
    return stream


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def detect_encoding(head: bytes) -> str:
    if encoding := marked_encoding(head):
        return encoding
    controls = len(head) - len(head.translate(None, bytes([*range(1, 9), *range(14, 26)])))
    if controls > 2 + len(head) / 100 or head.rstrip(b"\0").count(0) > len(head) / 2:
        raise FileError(
            "The file is neither text nor in a format that can be read.",
            "Export the points as CSV, PLY, LAS or E57.",
        )
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    invalid = text.count("\ufffd")
    if 2 * invalid <= len(text) - len(text.encode("ascii", "ignore")):
        return "utf-8"
    # Western languages have their accents among plain letters, which statistics often misjudge.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", head):
        return "cp1252"

    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.split(rb"[\s,;]+", head) if not word.isascii())
    # A few words are too little for statistics, but a known name of a column settles it.
    for page in CODE_PAGES:
        decoded = words[:1_000].decode(page, "replace").split()
        if any(names_a_role(word) and not word.isascii() for word in decoded if word.isalpha()):
            return page
    best = from_bytes(words[:10_000], cp_isolation=CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def line_blocks(stream: BinaryIO, encoding: str) -> Generator[bytes, None, None]:
    """Blocks that each end with a line. Bytes that are not valid UTF-8 may remain in them."""
    pending, total = b"", 0
    for chunk in _utf8_chunks(stream, encoding):
        total += len(chunk)
        limits.require_unpacked_size(total, limits.MAX_TEXT_BYTES)
        data = pending + chunk if pending else chunk
        if b"\r" in data:
            # A final carriage return waits: its line feed may be in the next chunk.
            held = b"\r" if data.endswith(b"\r") else b""
            data = data.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n") + held
        if len(data) > limits.MAX_LINE_BYTES and not 0 <= data.find(b"\n") <= limits.MAX_LINE_BYTES:
            raise limits.line_too_long()
        end = last_record_end(data)
        if end:
            yield data[:end]  # no copy if the chunk ended with a line
        pending = data[end:]
    if pending.strip(b"\0\x1a"):
        yield pending.rstrip(b"\r\n\0\x1a") + b"\n"


def last_record_end(data: bytes) -> int:
    """Where the last whole line ends, stepping back out of a quoted cell of several lines."""
    end = data.rfind(b"\n") + 1
    if b'"' not in data:
        return end
    # Ditto marks and inches are quotes too, so a count from the start would prove nothing.
    stop = end
    for _ in range(MOST_LINES_IN_A_CELL):
        start = data.rfind(b"\n", 0, max(stop - 1, 0)) + 1
        if data.count(b'"', start, stop) % 2:
            return start if _OPEN_CELL.search(data[start:stop]) else end
        stop = start
    return end


def _whole_lines(stream: BinaryIO) -> bytes:
    return stream.read(BLOCK_BYTES) + stream.readline(10_000)


def _utf8_chunks(stream: BinaryIO, encoding: str) -> Iterator[bytes]:
    try:
        is_utf8 = codecs.lookup(encoding).name == "utf-8"
        text = None if is_utf8 else io.TextIOWrapper(stream, encoding, "replace", newline="")
    except LookupError:
        raise FileError(
            f"There is no encoding called “{encoding}”.", "Give one such as utf-8 or cp1252."
        ) from None
    try:
        while chunk := text.read(BLOCK_BYTES).encode() if text else _whole_lines(stream):
            yield chunk
    finally:
        if text and not stream.closed:
            text.detach()  # the stream is the caller's to close


def ends_unfinished(path: Path) -> bool:
    """Whether a file ends with numbers as text, and no line break after them."""
    return re.fullmatch(rb"[-+.,\deE\s]*[.\d]", _tail(path)[-12:]) is not None


def ends_mid_number(path: Path) -> bool:
    """Whether an unfinished last line breaks a run of lines that end with equal decimals."""
    *above, last = re.split(rb"\r\n?|\n", _tail(path))
    if len(above) <= LINES_COMPARED or not re.search(rb"[\d.]$", last):
        return False
    usual = {_final_decimals(line) for line in above[-LINES_COMPARED:]}
    return len(usual) == 1 and _final_decimals(last) < usual.pop()


def _tail(path: Path) -> bytes:
    with path.open("rb") as stream:
        stream.seek(max(0, stream.seek(0, io.SEEK_END) - 4096))
        return stream.read()


def _final_decimals(line: bytes) -> int:
    match = re.search(rb"\.(\d+)$", line)
    return len(match[1]) if match else 0
