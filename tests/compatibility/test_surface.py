from pathlib import Path

from tests.compatibility.surface import surface

RELEASED = Path(__file__).with_name("released.txt").read_text(encoding="utf-8").splitlines()


def test_nothing_that_was_released_has_gone():
    assert len(RELEASED) > 1000
    assert sorted(set(RELEASED) - set(surface())) == []
