"""Text that came from outside, made fit for a message."""

import re
from collections.abc import Iterable

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """`text` with control characters spelled out, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def listing(names: Iterable[object], most: int = 80) -> str:
    """Names for a message that says what there is: `a, b, c and 7 more`, or `none`."""
    items = [printable(str(name))[:80] for name in names]
    more = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(items[:most]) + more if items else "none"


def split_list(text: str | None) -> list[str]:
    """The items of a comma-separated option."""
    return [item.strip() for item in (text or "").split(",") if item.strip()]


def xml_text(text: str) -> str:
    """`text` without the characters that XML cannot hold, even escaped."""
    return _NOT_XML.sub("\ufffd", text)
