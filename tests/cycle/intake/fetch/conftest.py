import socket

import pytest

from opsda.cycle.intake.fetch import client
from support.server import serving


@pytest.fixture
def server(monkeypatch, tmp_path):
    """The test's own server. Any other host is out of reach, and so is any proxy."""
    look_up = socket.getaddrinfo

    def only_here(host, *rest, **named):
        assert host == "127.0.0.1", f"a test may not contact {host}"
        return look_up(host, *rest, **named)

    monkeypatch.setattr(socket, "getaddrinfo", only_here)
    monkeypatch.setattr(client, "FIRST_BACKOFF", 0.01)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    monkeypatch.setenv("OPSDA_CACHE", str(tmp_path / "cache"))
    with serving() as server:
        yield server
