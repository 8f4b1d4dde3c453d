"""Every page that a person can open on the books of tests/world.py, with its tabs."""

import re
from html import unescape
from urllib.parse import urljoin

from tests import world

NOT_PAGES = re.compile(
    r"^(api|metrics|health|ready)|delete/|logout|two-factor|admin/(login|search|autocomplete)"
)
WITH_A_QUERY = (
    "/admin/find/?q=A",
    "/admin/risk/backtest/accounts/?account=A1",
    "/admin/risk/rehearsal/?member=B",
)


def crawl(house, language):
    """Each address, with the session that could open it and its HTML."""
    staff = [house.browser(role) for role in ("operator", "risk-officer")]
    member = [house.browser("administrator", "A")]
    routes = (route for route in world.routes() if not NOT_PAGES.search(route))
    addresses = list(dict.fromkeys(filter(None, [*map(world.address, routes), *WITH_A_QUERY])))
    for address in addresses:
        for client in staff if address.startswith("/admin") else member:
            response = client.get(address, headers={"Accept-Language": language})
            if response.status_code != 403:
                break
        if response.status_code == 200 and response["Content-Type"].startswith("text/html"):
            yield address, client, response.text
            path = address.partition("?")[0]
            tabs = (
                urljoin(path, unescape(one))
                for one in re.findall(r'href="([^"]*\?tab=[\w-]+)"', response.text)
            )
            addresses += [
                one for one in dict.fromkeys(tabs) if one.startswith(f"{path}?") and one not in addresses
            ]
