"""No test here can reach anything but its own receivers, even if the guard is broken."""

import socket
from contextlib import ExitStack
from ipaddress import ip_network

import pytest

from core.runtime.ports import HOST
from tests.members.webhooks.receiver import NAME, Receiver, authority


class Network(ExitStack):
    """A stub resolver, and a `connect` that notes every address and refuses all but the receivers'."""

    def __init__(self):
        super().__init__()
        self.names, self.lookups, self.connections, self.own = {NAME: [HOST]}, [], [], set()

    def receiver(self, *script, **options):
        receiver = self.enter_context(Receiver(*script, **options))
        self.own.add((HOST, receiver.port))
        return receiver

    def look_up(self, host, port, *args, **kwargs):
        self.lookups.append(host)
        if host not in self.names:
            raise socket.gaierror
        found = self.names[host]() if callable(self.names[host]) else self.names[host]
        # IPv4 sockets throughout, since the machine may have no others. None of them connects to an IPv6 address.
        return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (one, port)) for one in found]


@pytest.fixture(scope="session")
def trusted(tmp_path_factory):
    file = tmp_path_factory.mktemp("webhooks") / "authority.pem"
    authority("trusted").cert_pem.write_to_path(file)
    return str(file)


@pytest.fixture(autouse=True)
def network(monkeypatch, settings, trusted):
    settings.WEBHOOK_NETWORKS, settings.WEBHOOK_CA_FILE = [ip_network(HOST)], trusted
    real = socket.socket.connect

    def connect(line, address):
        if line.family != socket.AF_UNIX:  # as the private broker's is
            network.connections.append(address[0])
            if address not in network.own:
                raise ConnectionRefusedError
        real(line, address)

    with Network() as network:
        monkeypatch.setattr(socket, "getaddrinfo", network.look_up)
        monkeypatch.setattr(socket.socket, "connect", connect)
        yield network
