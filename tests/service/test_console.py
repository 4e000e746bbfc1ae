"""What the operator is told, on a clock that the test moves."""

from contextlib import contextmanager
from types import SimpleNamespace

from rtbci.service.console import Console


@contextmanager
def console():
    made = SimpleNamespace(now=0.0, said=[])
    made.console = Console(made.said.append, lambda: made.now)
    made.console.start()
    yield made
    made.console.close()


def heartbeats(made, seconds):
    for beat in range(2 * seconds):
        made.now += 0.5
        yield beat


def test_a_condition_is_said_once_though_it_flickers_and_its_figures_change():
    with console() as made:
        for beat in heartbeats(made, 600):
            lines = [f"G07 is scaled by {1 + beat / 100}.", "G08 is scaled by 2."]
            made.console.conditions("corrections", lines if beat % 7 == 0 else [])
        made.now += 61
        made.console.conditions("corrections", ["G08 is scaled by 2."])
    assert made.said == ["G07 is scaled by 1.0.", "G08 is scaled by 2.", "G08 is scaled by 2."]


def test_a_flood_on_one_topic_is_thinned_and_hides_no_other():
    with console() as made:
        for beat in heartbeats(made, 120):
            made.console.update("state", ("stalled", "running")[beat % 2])
            made.console.conditions("corrections", [f"Estimating G{beat} from the others."])
        made.console.conditions("problems", ["The cap is off."])
        for _ in heartbeats(made, 31):
            made.console.update("state", "mismatch")
    assert len(made.said) <= 22
    assert made.said[-2:] == ["The cap is off.", "mismatch"]
