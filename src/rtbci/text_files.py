"""Text as editors and spreadsheets save it: any byte-order mark, UTF-16, or Windows' code page."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from rtbci.errors import InputError, warn
from rtbci.limits import MAX_HEADER_BYTES, MAX_LINE_LENGTH, check_limit

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)
}
_LOOKALIKES = {0xFEE0 + code: code for code in range(33, 127)} | {0xA0: 32, 0x3000: 32}
# Three characters beyond ASCII in a row. In cp932, the second byte of each may be an ASCII letter.
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{3,}|(?:[\x81-\x9f][\x40-\x7e]){3,}")


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """`path` open for reading, or an `InputError` that says why it cannot be."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give one of the files in it.")
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file. Save its content to one first.")
        file = path.open("rb")
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. {_neighbours(path)}") from None
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}.") from None
    with file:
        yield file


def _neighbours(path: Path) -> str:
    # File names are not listed: in a clinic they are often the names of other patients.
    if not path.parent.is_dir():
        return f"The folder {path.parent} does not exist either; check the path."
    return "Check the name and the path."


def read_text(path: Path, max_bytes: int = MAX_HEADER_BYTES) -> str:
    """A whole text file, with `\\n` at the end of each line."""
    with opened(path) as file:
        content = file.read(max_bytes + 1)
    if len(content) > max_bytes:
        raise InputError(
            f"{path} is larger than {max_bytes:,} bytes, the limit for such a file. "
            "Check that it is the right one."
        )
    encoding, start = detect_encoding(content)
    if encoding == "utf-8":
        _doubts_code_page(path, content)
    text = decode(content[start:], encoding).rstrip("\0\x1a")
    return _checked(path, text).replace("\r\n", "\n").replace("\r", "\n")


def text_lines(path: Path) -> Iterator[str]:
    """The text of `read_text`, a line at a time, for a file of any size."""
    with opened(path) as file:
        encoding, start = detect_encoding(file.read(512))
        file.seek(start)
        is_narrow = encoding == "utf-8"  # then each line is decoded by itself
        has_warned = False
        with io.TextIOWrapper(file, "latin-1" if is_narrow else encoding, "replace") as text:
            while line := text.readline(MAX_LINE_LENGTH + 1):
                check_limit(len(line), MAX_LINE_LENGTH, "characters in a line")
                if is_narrow and not line.isascii():
                    content = line.encode("latin-1")
                    has_warned = has_warned or _doubts_code_page(path, content)
                    line = decode_field(content)
                yield _checked(path, line.rstrip("\0\x1a"))


def _checked(path: Path, text: str) -> str:
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as text, such as UTF-8.")
    return text.replace("\ufeff", "")  # files that were joined keep their marks


def detect_encoding(head: bytes) -> tuple[str, int]:
    """The encoding of a file that starts with `head`, and the length of its byte-order mark."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, len(mark)
    even, odd = head[:512:2].count(0), head[1:512:2].count(0)
    if max(even, odd) > len(head[:512]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le", 0
    return "utf-8", 0


def decode(content: bytes, encoding: str) -> str:
    """Text in `encoding`; what is said to be UTF-8 and is not, is taken as cp1252."""
    return decode_field(content) if encoding == "utf-8" else content.decode(encoding, "replace")


def decode_field(content: bytes) -> str:
    """Text that does not state its encoding: UTF-8, and cp1252 for any byte that is not."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode(errors="surrogateescape").translate(_STRAY_BYTES)


def tidy(text: str) -> str:
    """`text` with the plain form of what only looks like a letter, a digit or a space."""
    return text if text.isascii() else unicodedata.normalize("NFC", text.translate(_LOOKALIKES))


def _doubts_code_page(path: Path, content: bytes) -> bool:
    """Warn of a whole word beyond ASCII, which cp1252 hardly has and other code pages do."""
    words = (match[0] for match in _FOREIGN_WORD.finditer(content))
    if all(word.decode(errors="ignore").encode() == word for word in words):
        return False
    warn(f"{path} is not in UTF-8. It is read as cp1252; save it as UTF-8 if names look odd.")
    return True
