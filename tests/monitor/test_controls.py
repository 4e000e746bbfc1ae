"""The page's buttons in a real browser, against a real service."""

import http.client

import rtbci
from rtbci.wire.control import Remote
from tests.monitor.support import ANY_PORT, serving, until


def post_pause(port, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    try:
        headers = {"Content-Type": "application/json"} | headers
        connection.request("POST", "/control", '{"command": "pause"}', headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_only_the_monitors_own_page_commands_the_service(page, expect, model_path, stream_name):
    with (
        rtbci.Service(model_path, stream_name, publish=ANY_PORT, control=ANY_PORT) as service,
        serving(service.endpoint, remote=Remote(service.control_endpoint)) as server,
    ):
        assert post_pause(server.port, Origin="http://site.example") == 403
        assert post_pause(server.port, **{"Content-Type": "text/plain"}) == 415
        assert not service.status().paused

        page.goto(server.url)
        page.locator("#pause").click()
        until(lambda: service.status().paused)
        page.locator("#resume").click()
        until(lambda: not service.status().paused)
        page.keyboard.press("Space")  # with Resume in focus
        until(lambda: service.status().paused)
        page.locator("#level").fill("0.5")
        page.keyboard.press("Enter")
        until(lambda: service.status().sensitivity == 0.5)
        page.locator("#model").fill("no such file")
        page.keyboard.press("Enter")
        expect(page.locator("#refusal")).to_contain_text("no such file")
        assert service.status().paused


def test_without_control_the_monitor_takes_no_command(server):
    assert post_pause(server.port) == 404
