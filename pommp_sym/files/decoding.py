"""From a path to text, however the file was saved."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pommp_sym.display.progress import Progress
from pommp_sym.display.text import printable
from pommp_sym.errors import InputError, shown

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Commonest first: a few accented letters fit several of them equally well.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "cp950", "cp850", "cp866", "mac_roman"),
)
_SAMPLE = 1 << 16
#: A smaller file is read too soon for its progress to matter.
QUICK_MEGABYTES = 10


class Encoding(NamedTuple):
    name: str
    guessed: bool = False


def file_name(path: Path) -> str:
    """A path for a message: one printable line."""
    return printable(str(path))


def read_bytes(path: Path, megabytes: int, remedy: str) -> bytes:
    """The file's contents. One above the limit is refused unread, and a pipe as it passes it."""
    limit = megabytes * 10**6
    try:
        if path.is_dir():
            raise IsADirectoryError(0, "it is a folder")
        if path.stat().st_size <= limit:
            with path.open("rb") as stream:
                if len(data := stream.read(limit + 1)) <= limit:
                    return data
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {file_name(path)} ({cause}); check the path") from None
    raise InputError(f"{file_name(path)} is above the limit of {megabytes} MB; {remedy}")


def find_encoding(data: bytes, given: str | None = None, expected: str = "") -> Encoding:
    """`expected` is a phrase that the text should hold, which can settle a code page."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if known := marked or given or _unmarked_utf16(data):
        return Encoding(known)
    if re.search(rb"[\0-\x08].*[\x01-\x08]", data[:1000], re.DOTALL):
        raise InputError("it is not a text file; save it as UTF-8 text")
    # Lines of plain ASCII, nearly all of a table, only dilute the evidence.
    ends = data[:_SAMPLE].splitlines() + data[max(_SAMPLE, len(data) - _SAMPLE) :].splitlines()
    sample = b"\n".join(line for line in ends if not line.isascii())
    if not sample and not data.isascii() and (first := re.search(rb"[\x80-\xff]", data)):
        sample = data[first.start() : first.start() + _SAMPLE]
    text = sample.decode("utf-8", "replace")
    # A stray byte in UTF-8 spoils one letter; reading it as a code page would spoil them all.
    if 3 * text.count("\ufffd") <= sum(not c.isascii() for c in text):
        return Encoding("utf-8")
    return Encoding(_guess_code_page(sample, expected), guessed=True)


def text_lines(data: bytes, encoding: str, progress: Progress | None = None) -> Iterator[str]:
    """The lines, each ending in a line feed. A bad byte becomes U+FFFD, which no number holds.

    `progress` counts the megabytes of a long file.
    """
    done, total = 0, len(data) // 10**6
    try:
        stream = io.TextIOWrapper(io.BytesIO(data), encoding, errors="replace")
        yield stream.readline().lstrip("\ufeff")
        while lines := stream.readlines(_SAMPLE):
            yield from lines
            if progress and total > QUICK_MEGABYTES and stream.buffer.tell() // 10**6 > done:
                done += 1
                progress(done, total)
    except (LookupError, ValueError):
        raise InputError(
            f"it cannot be read as {shown(encoding)}; name an encoding such as cp1252 or utf-16-le"
        ) from None


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and punctuation leave every other byte zero."""
    even, odd = data[:_SAMPLE:2], data[1:_SAMPLE:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return name
    return None


def _guess_code_page(sample: bytes, expected: str) -> str:
    if not expected.isascii():
        for code_page in _CODE_PAGES:
            if expected.strip().casefold() in sample.decode(code_page, "replace").casefold():
                return code_page
    # A foreign script comes in runs. Lone high bytes are accents and currency signs, too few for
    # a detector to judge, and it would turn £ into Ł.
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return _CODE_PAGES[0]
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else _CODE_PAGES[0]
