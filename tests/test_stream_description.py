import pytest

from rtbci import DataWarning, InputError
from rtbci.stream_description import parse_description


def layout(desc, kind="EEG", count=2, channel_format="int16"):
    xml = (
        f"<info><name>amp</name><type>{kind}</type><channel_count>{count}</channel_count>"
        f"<nominal_srate>1000</nominal_srate><channel_format>{channel_format}</channel_format>"
        f"<desc>{desc}</desc></info>"
    )
    info, gains = parse_description(xml).layout()
    return info, gains.tolist()


def channels(*entries):
    fields = "<channel><label>{}</label><unit>{}</unit><type>{}</type></channel>"
    return f"<channels>{''.join(fields.format(*entry) for entry in entries)}</channels>"


def test_a_unit_by_channel_for_the_stream_or_not_at_all():
    info, gains = layout("<unit>mV</unit>" + channels(("A", "volts", "EEG"), ("A", "unknown", "")))
    assert (info.channels, info.units, gains) == (("A", "A-2"), ("uV", "uV"), [1e6, 1e3])
    info, gains = layout("")
    assert (info.channels, info.units, info.neural) == (("ch1", "ch2"), ("", ""), (True, True))


@pytest.mark.parametrize(
    ("text", "gains"), [("0.25", [0.25] * 2), ("[  0.25 152.6 ]", [0.25, 152.6])]
)
def test_counts_with_a_conversion(text, gains):
    assert layout(f"<unit>uV</unit><conversion>{text}</conversion>")[1] == gains


def test_a_conversion_that_cannot_be_read_leaves_counts():
    with pytest.warns(DataWarning, match="--scale"):
        info, _ = layout("<unit>uV</unit><conversion>[0.25 ... 0.25]</conversion>")
    assert info.units == ("", "")


def test_types_and_names_say_what_is_not_neural():
    entries = [("C3", "uV", "EEG"), ("sampleNumber", "uV", "EEG"), ("S", "", "STATUS")]
    assert layout(channels(*entries), count=3)[0].neural == (True, False, False)
    assert layout("", kind="Mocap")[0].neural == (False, False)


def test_labels_that_do_not_fit_the_count_are_not_used():
    with pytest.warns(DataWarning, match="2 channels but describes 1"):
        info, _ = layout(channels(("C3", "uV", "EEG")))
    assert (info.channels, info.units) == (("ch1", "ch2"), ("uV", "uV"))


def test_control_characters_are_survived_and_entities_refused():
    assert layout(channels(("a&#27;b", "", "")), count=1)[0].channels == ("a\ufffdb",)
    with pytest.raises(InputError, match="document type"):
        parse_description('<!DOCTYPE info [<!ENTITY a "b">]><info>&a;</info>')


def test_a_unit_as_a_power_of_ten_is_of_volts_where_the_type_says_so():
    described = channels(("A", "0", "eeg"), ("B", "-6", ""), ("C", "-3", "emg"), ("D", "0", "misc"))
    info, gains = layout(described, count=4)
    assert (info.units, gains) == (("uV", "uV", "uV", ""), [1e6, 1, 1e3, 1])


def test_a_scaling_factor_applies_to_integers_alone():
    entry = "<channel><unit>microvolts</unit><scaling_factor>{}</scaling_factor></channel>"
    described = f"<channels>{entry.format(0.1)}{entry.format('0,5')}{entry.format('x')}</channels>"
    info, gains = layout(described, count=3)
    assert (info.units, gains) == (("uV", "uV", ""), [0.1, 0.5, 1])
    assert layout(described, count=3, channel_format="float32")[1] == [1, 1, 1]
