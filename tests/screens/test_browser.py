"""A staff day and a member's day in Chromium, against the web server, a worker and beat."""

import base64
import shutil
from urllib.parse import urlsplit

import pytest
from django.conf import global_settings
from django.db import connection
from django.urls import reverse
from django_otp.oath import totp
from playwright.sync_api import expect, sync_playwright

from clearing.site.portal_menu import ADMINISTRATOR, PORTAL
from members.models import User
from members.services import links
from tests.house import PASSWORD, House
from tests.processes import live
from tests.screens.browsing import accessible

pytestmark = pytest.mark.browser
FUTURE = "TRM 2023-12"


@pytest.fixture
def visit(committed, tmp_path, monkeypatch, settings):
    """Signs a user in with a second factor. Any error in the console fails the test."""
    monkeypatch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "1")  # Playwright runs an event loop in this thread
    settings.PASSWORD_HASHERS = global_settings.PASSWORD_HASHERS  # those that the server knows
    errors = []

    def sign_in(user, **options):
        page = browser.new_page(base_url=address, **options)
        page.on(
            "console",
            lambda message: message.type == "error" and errors.append(f"{page.url}: {message.text}"),
        )
        page.on("pageerror", lambda error: errors.append(f"{page.url}: {error}"))
        page.goto("/")
        accessible(page)
        page.fill("[name=username]", user.username)
        page.fill("[name=password]", PASSWORD)
        page.keyboard.press("Enter")
        page.fill("[name=code]", f"{totp(base64.b32decode(page.inner_text('#secret'))):06}")
        accessible(page)
        with page.expect_navigation():
            page.keyboard.press("Enter")
        return page

    sign_in.house = house = House()
    house.fund()
    house.trade(FUTURE, 10, 4000)
    expect.set_options(timeout=30_000)
    with live(tmp_path, "worker", "beat") as address, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield sign_in
        connection.close()  # the event loop has one of its own
    assert errors == []


def test_a_staff_day(visit, tmp_path):
    house = visit.house
    house.at("18:59")
    page = visit(house.user("operator"))
    page.click("text=Advance to the next session")
    expect(page.get_by_role("alert")).to_contain_text(f"the price of {FUTURE}")
    accessible(page)

    for price in (4100, 4110):
        (tmp_path / "prices.csv").write_text(f"date,product,expiry,price\n2023-11-20,TRM,2023-12,{price}\n")
        page.goto("/admin/import/")
        page.set_input_files("[name=file]", tmp_path / "prices.csv")
        expect(page.locator("[name=name]")).to_have_value("")  # the theme would put the file's name there
        page.check("[name=confirm]")
        page.click(".house form button")
        accessible(page)
        page.goto("/admin/")
        expect(page.locator(".steps .done")).to_have_count(7)  # the close goes on, and shows, by itself
    assert house.margin("A1") == 129_150_000  # 10 × 50,000 × 4,100 × 6.3%

    officer = visit(house.user("risk-officer"), locale="es-CO")
    officer.click("text=Decidir")
    officer.get_by_role("link", name="Aprobar").first.click()
    officer.click(".house form button")
    expect(officer.get_by_text("Aprobada").first).to_be_visible()
    for path in (
        "trades/trade/",
        "day/accountclose/",
        "members/member/add/",
        "risk/editions/",
        "risk/fund/",
        "find/?q=A1",
    ):
        officer.goto(f"/admin/{path}")
        accessible(officer)


def test_a_members_day_on_a_phone_in_spanish(visit):
    house = visit.house
    house.close({FUTURE: 3900})
    house.at("2023-11-21 06:30")
    page = visit(house.user("administrator", "A"), locale="es-CO", viewport={"width": 375, "height": 700})
    expect(page.locator("#duties")).to_contain_text("50.000.000,00")
    house.at("10:00")
    expect(page.locator("#duties")).to_contain_text("Nada pendiente")  # with no reload

    page.goto("/collateral/release/new/")
    page.select_option("[name=account]", "A1")
    page.fill("[name=out_quantity]", "1500.5")
    page.keyboard.press("Enter")
    page.click("[name=confirm]")
    expect(page.locator(".tiles")).to_contain_text("Cumplida")
    page.goto("/statements/2023-11-20/")
    with page.expect_download() as download:
        page.click("text=Descargar CSV")
    assert "cash,A1,variation,,,-50000000.00" in download.value.path().read_text()

    menu = [reverse(name) for _, name in (*PORTAL, *ADMINISTRATOR)]
    for path in (
        *menu,
        "/margins/2023-11-20/A1/",
        "/statements/2023-11-20/",
        "/users/new/",
        "/positions/move/",
    ):
        page.goto(path)
        accessible(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, path


def test_missing_closes_are_adopted_and_a_wrong_final_price_is_mended(visit):
    """Ten of December were bought at 4,000. The forward ends on a TRM of 4,020, which is loaded as 4,200."""
    house, forward = visit.house, "NDF 2023-11-20"
    house.trade("TRM 2024-03", 2, 4080)
    house.trade(FUTURE, 30, 4020)
    house.trade(forward, 1_000_000, 4000)
    house.fixings("2023-11-21", {"TRM": 4200})
    house.at("18:59")
    operator, officer = visit(house.user("operator")), visit(house.user("risk-officer"), locale="es-CO")

    def approve():
        officer.goto("/admin/")
        officer.click("text=Decidir")
        officer.get_by_role("link", name="Aprobar").first.click()
        officer.click(".house form button")
        expect(officer.get_by_text("Aprobada").first).to_be_visible()

    operator.click("text=Advance to the next session")
    operator.get_by_role("alert").get_by_role("link", name="Prices for the close").click()
    expect(operator.locator(".badge.missing")).to_have_count(2)
    accessible(operator)
    operator.click("text=Propose to adopt all")
    approve()
    operator.goto("/admin/")
    expect(operator.locator(".steps .done")).to_have_count(7)

    house.at("2023-11-21 10:00")
    operator.goto("/admin/mends/mend/")
    operator.get_by_role("link", name="Final price").first.click()
    for name, value in (("series", forward), ("price", "4,020"), ("reason", "Two digits were swapped")):
        operator.fill(f"[name={name}]", value)
    operator.click("text=Show what it will move")
    expect(operator.locator(".house table")).to_contain_text("Pays COP\xa0180,000,000.00")
    accessible(operator)
    operator.click("text=Propose it")
    approve()
    house.close({FUTURE: 4015, "TRM 2024-03": 4080})
    # With the right price the forward gains 20 a dollar. December closed at its mean, which pays nothing in all.
    assert [sum(house.cash(account).values()) for account in ("A1", "B1")] == [20_000_000, -20_000_000]
    assert house.margin("A1", "2023-11-20") == 3150 * (40 * 4015 + 2 * 4080)
    house.verify()


def test_an_invited_signer_sets_a_password_and_later_recovers(visit):
    page = visit(visit.house.user("administrator", "A"), locale="es-CO")
    page.goto("/users/new/")
    page.fill("[name=username]", "invited")
    page.select_option("[name=role]", "signer")
    page.click("main form button")
    expect(page.locator("main table")).to_contain_text("invited")
    link = urlsplit(links.address(User.objects.get(username="invited")))
    page.context.clear_cookies()

    def sign_in():
        page.fill("[name=username]", "invited")
        page.fill("[name=password]", PASSWORD)
        page.keyboard.press("Enter")

    page.goto(f"{link.path}?{link.query}")
    accessible(page)
    for name in ("new_password1", "new_password2"):
        page.fill(f"[name={name}]", PASSWORD)
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("quedó definida")
    sign_in()
    page.fill("[name=code]", f"{totp(base64.b32decode(page.inner_text('#secret'))):06}")
    spare = page.locator(".codes code").first.inner_text()
    page.keyboard.press("Enter")
    expect(page.locator("nav.menu")).to_be_visible()
    page.click("form[action='/logout/'] button")
    sign_in()
    page.fill("[name=code]", spare)
    page.keyboard.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("restantes: 9")
