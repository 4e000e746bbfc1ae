"""The reason that is given for invalid frames."""

from rtbci.service import validity
from rtbci.service.validity import Validity

NO_BRAIN = "Frames are invalid: the cap is off."
DEAF = "The switch has not come on for a long time."


def play(tally, valid=0, invalid=0, problems=()):
    for _ in range(invalid):
        tally.untrusted_signal(problems)
    for _ in range(valid):
        tally.valid()


def test_the_first_warm_up_and_a_single_gap_are_no_problem():
    tally = Validity(50)
    play(tally, invalid=40)
    assert not tally.problem
    play(tally, valid=150)
    tally.restarted(validity.GAPS)
    play(tally, invalid=40)
    assert not tally.problem


def test_a_fault_that_comes_and_goes_is_named_while_it_is_absent():
    tally = Validity(50)
    for _ in range(5):
        play(tally, invalid=2, problems=[DEAF, NO_BRAIN])
        play(tally, invalid=28, valid=10, problems=[DEAF])
    assert tally.problem == NO_BRAIN
    play(tally, valid=75)
    assert not tally.problem


def test_a_gap_is_not_blamed_for_what_outlasts_its_warm_up():
    tally = Validity(50)
    tally.restarted(validity.GAPS)
    play(tally, invalid=160, problems=[DEAF])
    assert tally.problem == validity.BAD_CHANNELS
