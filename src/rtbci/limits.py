"""How much a file may ask of us. Each limit is far above real use."""

import math

from rtbci.channels import MAX_CHANNELS as MAX_CHANNELS
from rtbci.errors import InputError

MAX_HEADER_BYTES = 16 << 20  # a header, a sidecar or an event table
MAX_LINE_LENGTH = 1 << 20  # in a text table of samples
MAX_PACKING = 100  # unpacked bytes for each stored one, once there are over ALWAYS_UNPACKED_BYTES
ALWAYS_UNPACKED_BYTES = 256 << 20
MAX_DEPTH = 32  # nesting of XML elements, MATLAB structs and HDF5 groups
MAX_STREAMS = 1024  # streams, arrays or series in one file
MAX_OBJECTS = 20_000  # fields of MATLAB structs, and members of HDF5 groups
MAX_EVENTS = 1_000_000
MAX_EVENT_COLUMNS = 16  # in a table of samples, or among arrays
MAX_GAPS = 1_000_000
MAX_NAME_LENGTH = 256
MIN_RATE_HZ = 1e-3
MAX_RATE_HZ = 1e7


class DamagedError(InputError):
    """A file that contradicts its format. The message is a clause; `read` adds the file's name."""


def check_limit(amount: float, limit: float, what: str) -> None:
    """Refuse more than `limit` of `what`."""
    if amount > limit:
        raise DamagedError(f"it has more than {limit:,.0f} {what}, which is the limit")


def check_unpacked(size: int, stored: int) -> None:
    """Refuse what unpacks to far more than any signal would."""
    check_limit(size, max(ALWAYS_UNPACKED_BYTES, MAX_PACKING * stored), "bytes once unpacked")


def check_channel_count(count: int) -> int:
    """`count`, if a signal can have so many channels."""
    if count < 1:
        raise DamagedError("it has no channels")
    check_limit(count, MAX_CHANNELS, "channels")
    return count


def check_rate(rate: float) -> float:
    """`rate`, if a signal can be sampled so."""
    if not MIN_RATE_HZ <= rate <= MAX_RATE_HZ:
        raise DamagedError(
            f"its sampling rate, {rate:g} Hz, is outside {MIN_RATE_HZ:g} to {MAX_RATE_HZ:,.0f} Hz"
        )
    return float(rate)


def number(text: str | bytes, what: str) -> float:
    """A finite number from a header field. The field is never quoted: it could hold a name."""
    if isinstance(text, bytes):
        text = text.decode("latin-1")
    try:
        value = float(text.replace("\0", " ").replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise DamagedError(f"its {what} is not a number")
    return value


def whole_number(text: str | bytes, what: str, least: int = 0) -> int:
    """An integer of at least `least` from a header field."""
    value = number(text, what)
    if not value.is_integer() or not least <= value < 2**53:
        raise DamagedError(f"its {what} is not a whole number of {least} or more")
    return int(value)
