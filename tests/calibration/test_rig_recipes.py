"""Each rig's recipe calibrates a simulated session that is labelled as that rig labels it."""

from dataclasses import replace

import pytest

from rtbci.calibration import calibrate
from rtbci.calibration.recipe import load_recipe
from rtbci.simulation.simulator import simulate
from rtbci.types import REST, Event
from tests.conftest import ROOT


@pytest.mark.parametrize(
    ("rig", "label"),
    [
        ("blackrock", lambda name: name),
        ("nexus", lambda name: name if name == REST else "move"),
        ("bci2000", lambda name: f"StimulusCode={0 if name == REST else 1 + (name < 'n')}"),
    ],
)
def test_the_recipe_gives_a_working_switch(rig, label):
    session = simulate(90, rate=256, n_channels=9)
    markers = [Event(event.onset, 0.0, label(event.label)) for event in session.events]
    recipe = load_recipe(ROOT / "calibration" / f"{rig}.toml")
    calibration = calibrate([replace(session, events=markers)], recipe)
    assert calibration.model.has_switch
    assert "switch" not in calibration.at_chance
    assert calibration.model.movements == ([REST, *recipe.move] if len(recipe.move) > 1 else [])
