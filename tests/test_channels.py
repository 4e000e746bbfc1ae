import pytest

from rtbci import InputError
from rtbci.channels import find_channels, is_neural, microvolts_per, select_channels, unique_names


def test_names_match_across_case_padding_and_trailing_dots():
    assert find_channels(["cz", " C3"], ["C3..", "Cz. "], "it") == [1, 0]
    with pytest.raises(InputError, match=r"it has no channel C5. Its channels are: C3, a\\x1b"):
        find_channels(["C5"], ["C3", "a\x1b"], "it")


def test_bci2000s_two_names_for_an_unnamed_channel_are_one():
    assert find_channels(["2", "1"], ["Ch1", "Ch2"], "it") == [1, 0]
    assert find_channels(["Ch2"], ["1", "2"], "it") == [1]
    assert find_channels(["1"], ["Ch1", "1"], "it") == [1]
    with pytest.raises(InputError, match="no channel Ch1"):
        find_channels(["1", "Ch1"], ["1"], "it")


def test_patterns_keep_file_order_and_a_literal_name_needs_no_escape():
    assert select_channels(["a[1]", "c[34]"], ["C4.", "Cz", "C3.", "A[1]"], "it") == [0, 2, 3]
    with pytest.raises(InputError, match="matches G"):
        select_channels(["G*"], ["C3"], "it")


def test_missing_and_repeated_labels_get_names_of_their_own():
    assert unique_names(["C3", "", "c3.", "c3.-2", "ch2"]) == [
        "C3",
        "ch2",
        "c3.-3",
        "c3.-2",
        "ch2-2",
    ]


@pytest.mark.parametrize("unit", ["uV", "µV", "μV", "muV", "microvolts", " Micro Volt"])
def test_spellings_of_a_microvolt(unit):
    assert microvolts_per(unit) == 1


@pytest.mark.parametrize("name", ["C3", "EEG Fp2-Ref", "G01", "elec12", "Temp3", "ECOG_RIGHT_0"])
def test_neural_names(name):
    assert is_neural(name, unit="uV")


@pytest.mark.parametrize(
    "name", ["Status", "sampleNumber", "COUNTER", "TRIGGER", "ainp1", "VEOG", "AccX", "MOV_RIGHT"]
)
def test_other_names_even_when_typed_as_eeg(name):
    assert not is_neural(name, "EEG", "uV")


def test_a_type_or_a_unit_can_decide():
    assert is_neural("ACC1", "SEEG")  # the anterior cingulate
    assert not is_neural("X1", "MISC", "uV")
    assert not is_neural("X1", unit="N")


@pytest.mark.parametrize(
    "name",
    [
        "INTERPOLATED", "RAW_CQ", "CQ_AF3", "EQ.AF3", "POW.AF3.Theta", "MOT.Q0", "HSI_TP9",
        "HeadBandOn", "Alpha_TP9", "Validation Indicator", "Gyroscope X", "Attention", "PPG1",
    ],
)  # fmt: skip
def test_the_housekeeping_of_consumer_headsets(name):
    assert not is_neural(name, "EEG", "uV")
