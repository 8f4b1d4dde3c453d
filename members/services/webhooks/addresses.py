"""Which addresses a member may have the house call."""

import re
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import NamedTuple
from urllib.parse import urlsplit

from django.conf import settings

from core.errors import Invalid

URL = re.compile(r"[\w.~:/?\[\]@!$&'()*+,;=%-]+", re.ASCII)
# The last label begins with a letter. A resolver reads 2130706433, 0x7f.1 and 127.1 as numbers.
NAME = re.compile(r"(?=.{1,253}\Z)([a-z0-9_-]{1,63}\.)*[a-z][a-z0-9-]{0,62}\.?")

CARRY_IPV4 = [ip_network("::ffff:0:0/96"), ip_network("64:ff9b::/96")]  # mapped, and NAT64
IPV6_UNICAST = ip_network("2000::/3")
# What `is_global` lets through in some release of Python.
NOT_PUBLIC = [
    ip_network("168.63.129.16/32"),  # Azure's services to its own machines
    ip_network("192.0.0.0/24"),  # protocols' own
    ip_network("192.88.99.0/24"),  # 6to4's relays
    ip_network("224.0.0.0/4"),  # multicast
    ip_network("2001::/23"),  # protocols' own, Teredo among them
    ip_network("2002::/16"),  # 6to4
    ip_network("3fff::/20"),  # documentation
]


class Target(NamedTuple):
    host: str
    port: int
    authority: str
    path: str


def parse(url: str) -> Target:
    """It looks nothing up. What a name leads to can change, so that is checked at each connection."""
    if not URL.fullmatch(url):
        raise _invalid("Write the address in plain ASCII, with no spaces, quotes or fragment.")
    try:
        parts = urlsplit(url)
        host, port = parts.hostname or "", 443 if parts.port is None else parts.port
    except ValueError:
        raise _invalid("Its host or its port is not valid.") from None
    if parts.scheme != "https":
        raise _invalid("The address must begin with https://.")
    if "@" in parts.netloc:
        raise _invalid("The address may hold no user or password. The signature shows who is calling.")
    if not port or "%" in host or not (NAME.fullmatch(host) or _is_number(host)):
        raise _invalid("Its host or its port is not valid.")
    if _is_number(host):
        check(host)
    return Target(host, port, parts.netloc, (parts.path or "/") + (f"?{parts.query}" if parts.query else ""))


def check(number: str) -> None:
    """The refusal does not name the address, which would show a member the house's own network."""
    address = ip_address(number)
    if any(address in network for network in CARRY_IPV4):
        address = IPv4Address(address.packed[-4:])
    if not (_is_public(address) or any(address in network for network in settings.WEBHOOK_NETWORKS)):
        raise _invalid("The host is not on the public internet, and the house has not allowed its network.")


def _is_public(address: IPv4Address | IPv6Address) -> bool:
    is_assigned = address.version == 4 or address in IPV6_UNICAST
    return is_assigned and address.is_global and not any(address in network for network in NOT_PUBLIC)


def _is_number(host: str) -> bool:
    try:
        ip_address(host)
    except ValueError:
        return False
    return True


def _invalid(message: str) -> Invalid:
    return Invalid(message, field="url")
