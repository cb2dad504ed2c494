"""Keep other libraries to this process, and to files of the test's own."""

import os
import socket

import pytest

# Ray reads these as it is imported: start no cluster, look for no outside address, report nothing.
os.environ.update(
    RAY_ENABLE_AUTO_CONNECT="0",
    RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
    RAY_USAGE_STATS_ENABLED="0",
    HF_HUB_OFFLINE="1",
    JAX_PLATFORMS="cpu",
)


@pytest.fixture(autouse=True)
def _alone(tmp_path, monkeypatch):
    attempts = []

    def refuse(*arguments, **_):
        attempts.append(arguments)
        raise OSError("These tests use no network.")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    for name in ("connect", "connect_ex", "sendto"):
        monkeypatch.setattr(socket.socket, name, refuse)
    yield
    assert not attempts
