from contextlib import closing

import numpy as np
import pytest

from rtbci.bridge.signal_sharing import ProtocolError, Receiver
from tests.bridge.bci2000_peer import Memory, command, greeting, message, properties, values

BLOCK = np.arange(-12, 12).reshape(8, 3)


def receive(data, local=False):
    with closing(Receiver(local)) as receiver:
        return receiver, list(receiver.feed(data))


@pytest.mark.parametrize("kind", ["int16", "float24", "float32", "int32"])
def test_every_type_is_scaled_by_its_units(kind):
    units = [(2, 0.25e-6, "V"), (0, 1e-3, "V"), (0, 0.5, "N")]
    hello = greeting(["C 3", "Cµ", "load"], 8, 1200, kind=kind, units=units)
    receiver, [block] = receive(hello + values("Signal", BLOCK, kind))
    np.testing.assert_allclose(block, (BLOCK - [2, 0, 0]) * [0.25, 1000, 0.5], atol=1e-9)
    assert receiver.info.rate == 1200
    assert receiver.info.channels == ("C 3", "Cµ", "load")
    assert receiver.info.units == ("uV", "uV", "N")
    assert receiver.info.neural == (True, True, False)


def test_states_follow_the_signal_however_the_bytes_are_cut():
    states = np.repeat([[0], [3]], 4, axis=0)
    one = values("Signal", BLOCK) + values("States", states, "int32") + command(b"EndOfData")
    data = greeting(3, 8, 256, ["StimulusCode"]) + one * 2
    receiver = Receiver(local=False)
    blocks = [block for byte in data for block in receiver.feed(bytes([byte]))]
    np.testing.assert_array_equal(blocks, [np.hstack([BLOCK, states])] * 2)
    assert receiver.info.channels == ("1", "2", "3", "StimulusCode")
    assert receiver.info.neural == (True, True, True, False)


def test_a_message_over_64_kb_has_its_length_in_digits():
    block = np.arange(256 * 100.0).reshape(100, 256)
    data = greeting(256, 100, 2000) + values("Signal", block)
    receiver = Receiver(local=False)
    cut = data.index(b"\x04\x01\xff\xff") + 6
    assert not list(receiver.feed(data[:cut]))
    np.testing.assert_array_equal(*receiver.feed(data[cut:]), block)


def test_blocks_that_were_overwritten_in_shared_memory_come_as_nan():
    with Memory(BLOCK.size) as memory, closing(Receiver(local=True)) as receiver:
        [first] = receiver.feed(greeting(3, 8, 256) + memory.share("Signal", BLOCK))
        late = memory.share("Signal", BLOCK + 1) + memory.share("Signal", BLOCK + 2)
        second, third = receiver.feed(late)
        [repeat] = receiver.feed(memory.share("Signal", BLOCK + 2))
        [flat] = receiver.feed(memory.share("Signal", BLOCK + 2))
    np.testing.assert_array_equal([first, third, flat], [BLOCK, BLOCK + 2, BLOCK + 2])
    assert np.isnan([second, repeat]).all()
    assert receiver.missed == 2


def test_a_long_backlog_of_overwritten_blocks_takes_no_memory():
    with Memory(BLOCK.size) as memory:
        backlog = memory.share("Signal", BLOCK) * 10_000
        receiver, (missed, newest) = receive(greeting(3, 8, 256) + backlog, local=True)
    assert receiver.missed == 9_999
    assert np.isnan(missed).all()
    np.testing.assert_array_equal(newest, BLOCK)


def test_shared_memory_is_opened_only_for_a_local_peer_and_only_if_it_fits():
    with Memory(BLOCK.size) as memory:
        with pytest.raises(ProtocolError, match="cannot own"):
            receive(greeting(3, 8, 256) + memory.share("Signal", BLOCK))
        large = greeting(3, 8000, 256) + values("Signal", np.zeros((8000, 3)), memory=memory.name)
        with pytest.raises(ProtocolError, match="smaller than a block"):
            receive(large, local=True)
    with pytest.raises(ProtocolError, match="as one user"):
        receive(greeting(3, 8, 256) + values("Signal", BLOCK, memory=memory.name), local=True)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"GET / HTTP/1.1\r\n", "not BCI2000"),
        (b"\x04\x01\xff\xff99999999999\0", "exceeds 64 MB"),
        (b"\x04\x01\xff\xff" + b"1" * 20, "length field"),
        (greeting(100_000, 8, 256), "outside the limits"),
        (greeting(1000, 100_000, 256), "outside the limits"),
        (greeting(16_000, 8, 100_000), "values a second"),
        (greeting(3, 8, 256) * 2, "described again"),
        (greeting(3, 8, 1e9), "not sampled"),
        (greeting(3, 8, 256).replace(b" s 0 7", b" % 0 7"), "ShareDataIOFilter"),
        (greeting(["x" * 1000], 8, 256), "longer than"),
        (greeting(3, 8, 256, units=[("nan", 1, "V")]), "no number"),
        (greeting(3, 8, 256) + properties("States", ["A"], 16, 512), "differ in rate"),
        (properties("States", ["A"], 8, 256), "before the signal"),
        (greeting(3, 8, 256) + values("Signal", BLOCK) + greeting(4, 8, 256), "described again"),
        (message(4, 3, b"\xffSignal\0{ {"), "cannot be read"),
        (values("Signal", BLOCK), "before the properties"),
        (greeting(4, 8, 256) + values("Signal", BLOCK), "announced size"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_a_signal_is_refused_with_its_cause(data, cause):
    with pytest.raises(ProtocolError, match=cause):
        receive(data)


def test_damage_gives_a_refusal_or_blocks_of_the_announced_shape():
    one = values("Signal", BLOCK, "float24") + values("States", BLOCK[:, :1], "int32")
    whole = greeting(["a", "b", "c"], 8, 256, ["Code"]) + one + values("Signal", BLOCK) + one
    random, refused = np.random.default_rng(0), 0
    for _ in range(3000):
        data = bytearray(whole)
        for at in random.integers(len(data), size=random.integers(1, 4)):
            filler = random.choice([*b"09e-.%{} \xff\0", random.integers(256)])
            data[at : at + random.choice([0, 1, 1, 1, 5])] = bytes([filler])
        receiver = Receiver(local=False)
        try:
            for block in receiver.feed(bytes(data)):
                assert block.shape[1] == len(receiver.info.channels)
        except ProtocolError:
            refused += 1
    assert 500 < refused < 2900


@pytest.mark.parametrize("source", [b"\0", b"\xff\0"])
def test_the_first_version_names_no_source_and_ends_with_an_empty_signal(source):
    named = (
        properties("Signal", 3, 8, 256),
        values("Signal", BLOCK),
        values("Signal", BLOCK[:0, :0]),
    )
    data = b"".join(message(*m[:2], m[4:].replace(b"\xffSignal\0", source)) for m in named)
    np.testing.assert_allclose(receive(data)[1], [BLOCK])
