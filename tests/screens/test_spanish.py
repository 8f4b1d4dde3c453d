import gettext
import re
import uuid
from decimal import Decimal
from functools import cache

import polib
import pytest

from collateral.models import Request
from instruments.models import MarginParameters
from tests import catalog


@cache
def spanish():
    return {entry.msgid: entry.msgstr for entry in polib.pofile(str(catalog.PO)) if entry.msgstr}


def test_every_text_is_translated_and_compiled():
    entries = spanish()
    assert catalog.wanted() - set(entries) == set(), "Run `make messages`, and translate what it adds."
    with catalog.PO.with_suffix(".mo").open("rb") as file:
        compiled = gettext.GNUTranslations(file)
    for source, text in entries.items():
        assert compiled.gettext(source) == text
        assert sorted(re.findall(r"\{.*?\}|%\(\w+\)s", source)) == sorted(
            re.findall(r"\{.*?\}|%\(\w+\)s", text)
        )


# Where the English has the first, the Spanish has the second and never the third. docs/glossary.md has them all.
TERMS = [
    (r"\btransfers?\b", "transferencia|traspas", None),
    (r"\b(bank|payment|depository|collateral)\b.*\btransfers?\b(?!.*position)", None, "traspaso"),
    (r"^transfers?$", "transferencia", "traspaso"),
    (r"\bmargin", None, "m[aá]rgen"),
    (r"\bcollateral\b", "garantía|constituid", "colateral"),
    (r"\bhaircut", "descuento", None),
    (r"\bclearing members?\b", "liquidador", None),
    (r"\bdefault fund\b", "fondo de garantía colectiva", None),
    (r"\bfinal price\b", "precio de liquidación", None),
    (r"\bpenalt", "sanci", "penalidad|multa"),
    (r"\bbreaks?\b", "partida", None),
    (r"\bfixings?\b", "valor(es)? de referencia", None),
    (r"\bbacktest", "retrospectiva", None),
    (r"\bhedge ratio", "ratios? de cobertura", None),
    (r"^series$", "contrato", None),
    (r"", None, r"(?-i:\bcámara\b)|\bmontos?\b|\bbonos?\b|revaluaci|copia de respaldo"),
]


@pytest.mark.parametrize(("english", "always", "never"), TERMS)
def test_the_chief_terms_are_the_rulebooks_everywhere(english, always, never):
    def has(pattern, text):
        return re.search(pattern, re.sub(r"\{.*?\}|%\(\w+\)s|«.*?»", "", text), re.IGNORECASE)

    found = {source: text for source, text in spanish().items() if has(english, source)}
    assert found
    assert [
        text for text in found.values() if (always and not has(always, text)) or (never and has(never, text))
    ] == []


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
