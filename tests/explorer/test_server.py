"""Who may use the explorer's server, and how the command starts and ends."""

import http.client
import os
import re
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import psutil
import pytest
from click.testing import CliRunner

import sweep
from explorer.studies import GRID, WEB
from sweep.cli import main

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "c3dlZXAgZXhwbG9yZXIgMQ==",
}
ROUTES = {"": {}, "bokeh.min.js": {}, "bokeh-widgets.min.js": {}, "ws": UPGRADE}


@pytest.fixture(scope="module")
def address():
    with sweep.view(WEB, GRID) as explorer:
        yield urlsplit(explorer.address)


def get(address, path, **headers):
    with closing(http.client.HTTPConnection(address.hostname, address.port, timeout=60)) as connection:
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as response:
            return response.status, response.headers, response.read().decode()


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_needs_the_token_a_loopback_host_and_its_own_origin(address, route):
    headers, own = ROUTES[route], address.path + route
    assert get(address, own, **headers)[0] == (101 if route == "ws" else 200)
    for path in (f"/{route}", address.path[:-2] + f"/{route}", address.path[:-1] + f"0/{route}"):
        status, _, body = get(address, path, **headers)
        assert status == 403 and address.path[1:9] not in body
    for host in ("example.org", "localhost.example.org", f"127.0.0.1.example.org:{address.port}"):
        assert get(address, own, Host=host, Origin=f"http://{host}", **headers)[0] == 403
    for origin in ("http://example.org", "null", f"http://127.0.0.1:{address.port + 1}"):
        assert get(address, own, Origin=origin, **headers)[0] == 403


def test_a_tunnel_may_come_from_another_port(address):
    assert get(address, address.path + "ws", Host="localhost:9", Origin="http://localhost:9", **UPGRADE)[0] == 101


@pytest.mark.parametrize("route", ["autoload.js", "metadata", "static/js/bokeh.min.js", "../bokeh.min.js", "ws/x"])
def test_nothing_else_is_served(address, route):
    assert get(address, address.path + route)[0] == 404


def test_the_page_names_no_other_server_whatever_bokeh_is_told(address, monkeypatch):
    monkeypatch.setenv("BOKEH_RESOURCES", "cdn")
    _, headers, page = get(address, address.path)
    assert re.findall(r'src="(.*?)"', page) == [address.path + name for name in ROUTES if name.endswith(".js")]
    assert "default-src 'none'" in headers["Content-Security-Policy"] and "Set-Cookie" not in headers


def test_it_listens_on_the_loopback_address_alone(address):
    listening = [x.laddr for x in psutil.Process().net_connections() if x.status == psutil.CONN_LISTEN]
    assert [x.ip for x in listening if x.port == address.port] == ["127.0.0.1"]


def test_a_busy_port_is_refused_and_a_closed_one_is_free_again():
    with sweep.view(WEB) as first:
        port = urlsplit(first.address).port
        result = CliRunner().invoke(main, ["view", "omnivory", "--no-browser", "--port", str(port)])
        assert result.exit_code == 2 and f"Cannot listen on port {port}" in result.stderr
    with sweep.view(WEB, port=port) as second:
        assert urlsplit(second.address).port == port and second.address != first.address


def test_without_bokeh_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "bokeh", None)
    result = CliRunner().invoke(main, ["view", "omnivory"])
    assert result.exit_code == 1 and "sweep-engine[view]" in result.stderr


def test_sweep_does_not_import_bokeh():
    code = "import sys, sweep; sweep.view; sys.exit('bokeh' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs signals, and the variable BROWSER")
def test_the_command_opens_a_browser_without_showing_others_the_token_and_ends_with_ctrl_c():
    with subprocess.Popen(
        [sys.executable, "-m", "sweep", "view", "omnivory"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=os.environ | {"BROWSER": "echo"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            printed, opened = (process.stdout.readline().strip() for _ in range(2))
            page, address = Path(url2pathname(urlsplit(opened).path)), urlsplit(printed)
            assert address.path not in opened and printed in page.read_text()
            assert page.parent.stat().st_mode & 0o077 == 0
            assert get(address, address.path)[0] == 200
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 0 and not page.exists()
    assert errors.split("\n", 1)[1].strip() == "Stopped."
