import gettext
import re
import uuid
from decimal import Decimal

import polib
import pytest

from collateral.models import Request
from instruments.models import MarginParameters
from tests import catalog


def test_every_text_is_translated_and_compiled():
    entries = {entry.msgid: entry.msgstr for entry in polib.pofile(str(catalog.PO)) if entry.msgstr}
    assert catalog.wanted() - set(entries) == set(), "Run `make messages`, and translate what it adds."
    with catalog.PO.with_suffix(".mo").open("rb") as file:
        compiled = gettext.GNUTranslations(file)
    for source, text in entries.items():
        assert compiled.gettext(source) == text
        assert sorted(re.findall(r"\{.*?\}|%\(\w+\)s", source)) == sorted(
            re.findall(r"\{.*?\}|%\(\w+\)s", text)
        )


def test_no_sentence_is_built_without_its_facts():
    assert catalog.untranslatable() == [], "Use core.facts.say in place of an f-string."


def test_pages_follow_the_browser_and_then_the_switch(house):
    house.deposit("A1", "1,234,567.89")
    client = house.browser("viewer", "A")
    page = client.get("/collateral/", headers={"Accept-Language": "es"}).text
    assert "1.234.567,89" in page and "Garantía por posición" in page and "20/11/2023" in page
    client.post("/language/", {"language": "en"})
    assert "1,234,567.89" in client.get("/collateral/", headers={"Accept-Language": "es"}).text


@pytest.mark.parametrize(
    ("language", "typed", "stored"),
    [
        ("es-co", "1.500", "1500"),
        ("es-co", "$ 1.500.000,50", "1500000.5"),
        ("es-co", "1500.5", "1500.5"),
        ("en", "1,500", "1500"),
        ("en", "1.50", "1.5"),
    ],
)
def test_a_number_is_typed_as_the_pages_show_it(house, language, typed, stored):
    form = {
        "key": uuid.uuid4(),
        "account": "A1",
        "purpose": "position",
        "in_asset": "COP",
        "in_quantity": typed,
    }
    house.browser("signer", "A").post("/collateral/deposit/new/", form, headers={"Accept-Language": language})
    assert Request.objects.get().in_quantity == Decimal(stored)


def test_a_number_comes_back_in_a_form_as_it_would_be_read(house):
    row, officer = MarginParameters.objects.filter(name="USDCOP").first(), house.browser("risk-officer")
    MarginParameters.objects.filter(pk=row.pk).update(fluctuation="6.125")
    page = officer.get(
        f"/admin/instruments/marginparameters/{row.pk}/change/", headers={"Accept-Language": "es-co"}
    )
    assert 'name="fluctuation" value="6,125"' in page.text
