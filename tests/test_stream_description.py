import pytest

from rtbci import DataWarning, InputError
from rtbci.stream_description import parse_description


def layout(desc, kind="EEG", count=2):
    xml = (
        f"<info><name>amp</name><type>{kind}</type><channel_count>{count}</channel_count>"
        "<nominal_srate>1000</nominal_srate><channel_format>int16</channel_format>"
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
