import os
import stat

import pytest
import zmq.auth

from rtbci import Frame, InputError, Subscriber
from rtbci.wire.publisher import Publisher
from rtbci.wire.security import Access, read_key
from rtbci.wire.subscriber import Quiet
from tests.wire.support import ANY_PORT, admit, until

# Only the rule is asked about these: nothing binds to them.
BEYOND = [
    "tcp://*:5555",
    "tcp://0.0.0.0:5555",
    "tcp://[::]:5555",
    "tcp://192.0.2.1:1",
    "tcp://eth0:1",
]


@pytest.fixture
def keys(cli, tmp_path):
    assert cli("keys", tmp_path / "keys", "--names", "server,hand,stranger").code == 0
    return tmp_path / "keys"


@pytest.fixture
def access(keys):
    return Access.load(keys / "server.key_secret", [keys / "hand.key"])


@pytest.mark.parametrize("endpoint", BEYOND)
def test_beyond_loopback_needs_keys_or_the_waiver(endpoint, access):
    with pytest.raises(InputError, match=r"rtbci keys.*--insecure"):
        Access().check(endpoint)
    access.check(endpoint)
    Access(insecure=True).check(endpoint)


def test_the_publisher_asks_the_rule_before_it_makes_a_socket(monkeypatch):
    monkeypatch.setattr(zmq, "Context", lambda: pytest.fail("a socket was about to be made"))
    with pytest.raises(InputError, match="other machines"):
        Publisher(BEYOND[0])


@pytest.mark.parametrize("endpoint", ["tcp://127.0.0.1:1", "tcp://localhost:1", "tcp://[::1]:1"])
def test_loopback_needs_nothing(endpoint):
    assert Access().check(endpoint) is None


def test_a_key_without_a_list_of_clients_is_refused(keys, tmp_path):
    with pytest.raises(InputError, match="both --key"):
        Access.load(keys / "server.key_secret", [])
    with pytest.raises(InputError, match=r"no \.key file"):
        Access.load(keys / "server.key_secret", [tmp_path])
    with pytest.raises(InputError, match="holds no secret key"):
        Access.load(keys / "server.key", [keys])


@pytest.mark.parametrize(
    ("own", "server"),
    [("stranger", "server"), ("hand", "stranger"), (None, None)],
    ids=["unlisted", "wrong server key", "no key"],
)
def test_only_a_listed_client_receives_anything(keys, access, own, server):
    def client(own, server):
        files = {"key": keys / f"{own}.key_secret", "server_key": keys / f"{server}.key"}
        return Subscriber(publisher.endpoint, quiet_s=0.15, **(files if own else {}))

    with Publisher(ANY_PORT, access) as publisher, client(own, server) as outsider:
        until(lambda: (publisher.poll(), publisher.refused)[1])
        assert not publisher.wanted("frame")
        with client("hand", "server") as insider:
            admit(publisher, "frame")
            publisher.send_frame(Frame(7, 0.0, True))
            until(lambda: getattr(insider.receive(), "sample", None) == 7)
        heard = [outsider.receive(), outsider.receive()]
    assert all(isinstance(item, Quiet) for item in heard)
    assert "check the keys" in heard[-1].reason


def test_keys_are_private_standard_and_never_replaced(cli, keys):
    public, secret = zmq.auth.load_certificate(keys / "hand.key_secret")
    assert zmq.curve_public(secret) == public == read_key(keys / "hand.key", "public")
    assert secret not in (keys / "hand.key").read_bytes()
    if os.name == "posix":
        assert {stat.S_IMODE(path.stat().st_mode) for path in keys.iterdir()} == {0o600}
        assert stat.S_IMODE(keys.stat().st_mode) == 0o700
    again = cli("keys", keys, "--names", "new,hand")
    assert (again.code, "never replaced" in again.err) == (2, True)
    assert read_key(keys / "hand.key_secret", "secret") == secret
    assert not (keys / "new.key").exists()
    assert cli("keys", keys, "--names", "../up").code == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_key_file_survives_notepad(keys, encoding):
    path = keys / "hand.key"
    key = read_key(path, "public")
    path.write_text(path.read_text(), encoding, newline="\r\n")
    assert read_key(path, "public") == key
