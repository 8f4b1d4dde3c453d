import pytest

from core import outbox
from gateways.models import Reply
from gateways.models.link import FILES
from gateways.services import link
from gateways.services.transfers import gateway


@pytest.fixture
def connect(house, settings, tmp_path, django_capture_on_commit_callbacks):
    """Calling it switches to the file gateway, and returns a way to drop files in its inbox."""

    def reply(*files):
        (tmp_path / "in").mkdir(exist_ok=True)
        for number, content in enumerate(files):
            path = tmp_path / f"in/reply{number or ''}.xml"
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        with django_capture_on_commit_callbacks(execute=True):
            gateway().poll()
        outbox.drain()
        assert not list((tmp_path / "in").iterdir())
        return Reply.objects.first().effect

    def switch():
        for code in "ABX":
            house.alter(code, bic=f"{code * 4}COBB", cash_account=f"62{ord(code)}")
        settings.GATEWAY, settings.GATEWAY_FOLDER = FILES, tmp_path
        settings.HOUSE_BIC, settings.HOUSE_CASH_ACCOUNT = "HHHHCOBB", "6200"
        link.claim(FILES)
        return reply

    return switch


@pytest.fixture
def bank(house, connect):
    """The file gateway, with 50 of each kind of asset in B1."""
    for asset in ("COP", "ISA", "TFIT16280428"):
        house.deposit("B1", 50, asset)
    return connect()
