import asyncio
import http.client
import re
import subprocess
import sys

import aiohttp
import psutil
import pytest

from rtbci.cli.page import announce
from rtbci.monitor import feed
from rtbci.monitor.launch import MonitorProcess
from rtbci.monitor.scenes import Scene
from tests.monitor.support import ScriptedService, serving, until

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "MDEyMzQ1Njc4OWFiY2RlZg==",
}


def get(port, path="/", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    try:
        connection.request("GET", path, headers=headers)
        response = connection.getresponse()
        return response.status, response.headers, response.read()
    finally:
        connection.close()


def as_page(url, conversation):
    async def run():
        async with aiohttp.ClientSession() as session, session.ws_connect(url + "feed") as page:
            return await conversation(page)

    return asyncio.run(run())


async def next_batch(page):
    await page.send_json({"action": "next"})
    return await page.receive_json(timeout=30)


@pytest.fixture(scope="module")
def port():
    service = ScriptedService()
    with serving(service.endpoint) as server:
        yield server.port
    service.close()


@pytest.mark.parametrize("host", ["127.0.0.1:9", "LocalHost:9", "localhost", "[::1]:9"])
def test_local_names_are_served_on_any_port_for_the_sake_of_tunnels(port, host):
    status, headers, _ = get(port, Host=host, Origin=f"http://{host}")
    assert status == 200
    assert "default-src 'self'" in headers["Content-Security-Policy"]
    assert get(port, "/feed", Host=host, Origin=f"http://{host}", **UPGRADE)[0] == 101


@pytest.mark.parametrize(
    "header",
    [
        {"Host": "site.example"},
        {"Host": "127.0.0.1.site.example"},
        {"Host": "localhost@site.example"},
        {"Origin": "http://site.example"},
        {"Origin": "http://127.0.0.1:9"},
        {"Origin": "null"},
    ],
)
def test_foreign_hosts_and_origins_are_refused(port, header):
    assert get(port, **header)[0] == 403
    assert get(port, "/report", **header)[0] == 403
    assert get(port, "/feed", **header, **UPGRADE)[0] == 403


@pytest.mark.parametrize("path", ["/server.py", "/..%2Fserver.py", "/../server.py", "/report"])
def test_only_the_files_of_the_page_are_served(port, path):
    assert get(port, path)[0] == 404


def test_the_signal_flows_only_while_a_page_is_open(service, server):
    async def read_until_signal(page):
        while not any(topic == "signal" for topic, _ in (await next_batch(page))["messages"]):
            pass
        return service.publisher.wanted("signal")

    until(lambda: service.ticks > 5)
    assert not service.publisher.wanted("signal")
    assert as_page(server.url, read_until_signal)
    until(lambda: not service.publisher.wanted("signal"))


def test_a_page_that_falls_behind_gets_only_the_newest(service, server, monkeypatch):
    monkeypatch.setattr(feed, "_HELD", 6)

    async def dawdle(page):
        await page.send_str("not an answer")
        await asyncio.to_thread(until, lambda: service.publisher.wanted("frame"))
        first = service.ticks
        await asyncio.to_thread(until, lambda: service.ticks > first + 20)
        return first, (await next_batch(page))["messages"]

    first, messages = as_page(server.url, dawdle)
    assert len(messages) == 6
    assert min(body["sample"] for topic, body in messages if topic == "frame") > first + 5


def test_the_launched_process_relays_scenes_and_ends_with_its_block(service, capsys):
    async def answer_the_scene(page):
        while not (scene := (await next_batch(page))["scene"]):
            pass
        await page.send_json({"action": "start", "id": scene["id"]})

    answers = []
    with MonitorProcess(service.endpoint, answers.append, announce) as process:
        process.show(Scene(kind="ready", title="Ready", id=7))
        as_page(until(lambda: process.url), answer_the_scene)
        assert until(lambda: answers)[0].id == 7
    assert not process.alive
    assert capsys.readouterr().err == f"Monitor: {process.url}\n"


def test_the_command_listens_on_loopback_and_stops_when_asked(service):
    command = [sys.executable, "-m", "rtbci", "monitor", service.endpoint, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            port = int(re.search(r":(\d+)/", process.stderr.readline())[1])
            assert get(port)[0] == 200
            family = [top := psutil.Process(process.pid), *top.children()]
            sockets = [socket for member in family for socket in member.net_connections()]
            assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
        finally:
            process.terminate()
        assert process.stderr.read() == ""
    assert process.returncode == 0 or sys.platform == "win32"


def test_the_command_refuses_a_taken_port_and_a_bad_endpoint(cli, service, port):
    taken = cli("monitor", service.endpoint, "--port", port)
    assert (taken.code, "--port" in taken.err) == (2, True)
    bad = cli("monitor", "5555", "--port", 0)
    assert (bad.code, "not an endpoint" in bad.err) == (2, True)
