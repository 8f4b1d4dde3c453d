"""Ports on loopback, for whoever starts a server as a child."""

import socket
from contextlib import suppress

HOST = "127.0.0.1"
FIX_PORT = 9878


def free_port(wanted: int = 0) -> int:
    """That port, or else an error. With none wanted, any."""
    with socket.create_server((HOST, wanted)) as server:
        return int(server.getsockname()[1])


def listening(port: int) -> bool:
    with suppress(OSError), socket.create_connection((HOST, port), timeout=1):
        return True
    return False
