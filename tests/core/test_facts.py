import copy
from datetime import date, datetime
from decimal import Decimal

import polib
import pytest
from django.template import Context, Template
from django.utils import translation
from hypothesis import given
from hypothesis import strategies as st

from collateral.models import Request
from core import clock, money
from core.db import sql
from core.db.texts import SEPARATOR, pack, unpack
from core.facts import cut, dotted, joined, local, lowered, say, shortened
from core.models import Entry
from instruments.models import SessionKind
from settlement.models import Round
from settlement.tariffs.models import Charge, Fee
from settlement.tariffs.services.invoicing import lines_of
from tests import catalog

LEAVES = "It would leave {account} with {left:,$} against the {required:,$} required."
SENTENCES = [
    (
        say(LEAVES, account="A1", left=Decimal("1000.50"), required=Decimal("2000.00")),
        "It would leave A1 with 1,000.50 against the 2,000.00 required.",
        "A1 quedaría con COP\xa01.000,50 frente a COP\xa02.000,00 exigidos.",
    ),
    (
        say(
            "{file}, row {row}, column {column}: {cause}",
            file="f.csv",
            row=3,
            column="asset",
            cause=say("There is no asset {lot}.", lot="XYZ"),
        ),
        "f.csv, row 3, column asset: There is no asset XYZ.",
        "f.csv, fila 3, columna activo: No existe el activo XYZ.",
    ),
    (
        say(
            "{shown}% of the amount {source}",
            shown=money.plain(Decimal("0.1500")),
            source=say("(art. {article})", article="10.1"),
        ),
        "0.15% of the amount (art. 10.1)",
        "0,15% del importe (art. 10.1 de la Circular Única)",
    ),
    (
        dotted(
            "Late",
            "",
            None,
            date(2023, 11, 21),
            say("{at:%H:%M}", at=datetime(2023, 1, 2, 8, 5, tzinfo=clock.BOGOTA)),
        ),
        "Late · 2023-11-21 · 08:05",
        "En retardo · 21/11/2023 · 08:05",
    ),
    (
        say("There is no account {code}.", code="{code.__class__}"),
        "There is no account {code.__class__}.",
        "No existe la cuenta {code.__class__}.",
    ),
    (
        cut(say("There is no account {code}.", code="X" * 9000), 22),
        "There is no account XX",
        "No existe la cuenta XX",
    ),
    (joined(", ", ["A1", joined(" or ", ["B1", "N1"])]), "A1, B1 or N1", "A1, B1 o N1"),
]


@pytest.mark.parametrize(("text", "english", "spanish"), SENTENCES)
def test_a_stored_sentence_is_worded_for_each_reader(db, text, english, spanish):
    Entry.objects.create(key="k", business_date=date(2023, 11, 21), description=text)
    stored = copy.deepcopy(Entry.objects.get(description=english).description)
    assert stored == local(stored).replace("COP\xa0", "") == english
    with translation.override("es-co"):
        assert local(stored) == spanish
    assert len(sql.value("SELECT description FROM core_entry WHERE key = 'k'")) < 400


def test_a_sentence_shortened_for_a_page_shows_that_there_is_more():
    text = say("There is no account {code}.", code="A1")
    assert (local(shortened(text, 23)), local(shortened(text, 11))) == (
        "There is no account A1.",
        "There is no…",
    )


def test_what_is_stored_does_not_depend_on_the_language_of_whoever_caused_it():
    def stored():
        round_ = Round(session=SessionKind.DAILY_SETTLEMENT, pay_date=date(2023, 11, 21))
        return pack(local(say("Obligations for the {round}", round=lowered(round_))))

    with translation.override("es-co"):
        by_a_spanish_reader = stored()
        assert "liquidación diaria del 21/11/2023" in local(unpack(by_a_spanish_reader))
    assert by_a_spanish_reader == stored()
    assert unpack(by_a_spanish_reader) == "Obligations for the daily settlement of 2023-11-21"


def test_a_sentence_that_was_worded_and_then_cut_is_stored_in_english():
    with translation.override("es-co"):
        stored = [pack(cut(local(one), 10)) for one in (SENTENCES[0][0], "The payment came back.")]
    assert [one.partition(SEPARATOR)[0] for one in stored] == ["It would l", "The paymen"]


def test_a_staff_action_is_in_the_history_in_each_readers_language(house):
    house.deposit("A1", 1)
    operator, link = house.browser("operator"), "/admin/gateways/link/1"
    operator.post(f"{link}/shut_gate/", {"reason": "XYZ"}, headers={"Accept-Language": "es-co"})
    for language, line in (("en", "Shut the gate XYZ"), ("es-co", "Cerrar la salida XYZ")):
        page = operator.get(f"{link}/history/", headers={"Accept-Language": language}).text
        assert line in page and SEPARATOR not in page


def test_an_invoice_line_has_facts_though_its_first_charge_was_stored_without():
    explanations = "A flat rate (art. 1)", say("A flat rate {source}", source="(art. 1)")
    terms = {"fee": Fee.CLEARING, "quantity": 1, "rate": Decimal(5), "date": date(2023, 11, 21)}
    [(line, _)] = lines_of(Charge(explanation=one, **terms) for one in explanations)
    with translation.override("es-co"):
        assert (line.amount, local(line.explanation)) == (10, "Una tarifa fija (art. 1)")


@given(st.text(st.sampled_from([*'{}[]",a1 ', SEPARATOR])) | st.just(pack(SENTENCES[0][0])))
def test_a_users_text_stays_text(typed):
    assert unpack(pack(typed)) == typed
    with translation.override("es-co"):
        assert (
            local(unpack(pack(say("There is no account {code}.", code=typed))))
            == f"No existe la cuenta {typed}."
        )


def test_a_row_without_facts_reads_as_it_was_stored():
    with translation.override("es-co"):
        for old in ("It would leave A1 with 1.00 against the 2.00 required.", f"a{SEPARATOR}b"):
            assert local(unpack(old)) == old


def test_facts_that_were_cut_short_leave_the_english():
    assert unpack(pack(SENTENCES[0][0])[:90]) == SENTENCES[0][1]


def test_a_page_words_a_sentence_and_escapes_its_figures():
    with translation.override("es-co"):
        page = Template("{{ text }}").render(
            Context({"text": say("There is no account {code}.", code="<b>")})
        )
    assert page == "No existe la cuenta &lt;b&gt;."


def test_a_refusal_is_spanish_in_the_portal_and_english_in_the_api(house):
    house.deposit("A1", "1,000.00")
    form = {
        "key": "8b3c7a52-8a0e-4d0c-9c55-0d5c6f0e8a11",
        "account": "A1",
        "purpose": "position",
        "out_asset": "COP",
        "out_quantity": "2000",
    }
    client, spanish = house.browser("signer", "A"), {"Accept-Language": "es-co"}
    page = client.post("/collateral/release/new/", form, headers=spanish, follow=True).text
    assert "A1 tiene 1.000,00 de COP" in page
    assert Request.objects.get(kind="release").detail == "A1 has 1,000.00 of COP that is not already leaving."


def test_a_sentence_that_leaves_the_source_keeps_its_translation(tmp_path, monkeypatch):
    old = polib.POFile()
    old.append(polib.POEntry(msgid="It was {this}.", msgstr="Era {this}."))
    old.save(str(tmp_path / "django.po"))
    monkeypatch.setattr(catalog, "PO", tmp_path / "django.po")
    monkeypatch.setattr(catalog, "ROOT", tmp_path)
    monkeypatch.setattr(catalog, "wanted", lambda: {"It is {this}."})
    catalog.update()
    assert polib.mofile(str(tmp_path / "django.mo")).find("It was {this}.").msgstr == "Era {this}."
