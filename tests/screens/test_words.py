"""What a person reads: currencies, who pays, and no internal name or English left on a page."""

import re
from datetime import date
from decimal import Decimal

import lxml.html
import polib
import pytest
from django.utils import translation

from clearing.oversight.models import Shock
from clearing.trades.models import Amendment
from collateral.models import Request
from core import wording
from core.db.texts import pack, unpack
from core.facts import local, say
from core.models import Job, Proposal
from core.web import cells
from core.web.admin_columns import shown_column
from instruments import names
from instruments.models import Figure, Product, Segment, SessionHours
from members.models import Event
from tests import catalog, world
from tests.screens.crawling import crawl

FUTURE, SPANISH = "TRM 2023-12", {"Accept-Language": "es-co"}
# Where a code belongs: in what is typed, and in brackets after its words.
UNREAD = "//script|//style|//code|//pre|//textarea|//label[@for='id_as_of']|//*[contains(@class, 'material-symbols')]"
BESIDE_ITS_WORDS = re.compile(r"(?<=\w) \([\w:.-]+\)")
LOOKS_INTERNAL = re.compile(
    r"\b[a-z]+_[a-z_]+\b|\b[a-z]{4,}\.[a-z]{4,}\b|\b[A-Z-]{4,}:\w|\b[a-z]+:[a-z0-9]|^(True|False)$"
)
# What the books' own users typed, what FIX itself says, a file's name, and an example of what to type.
TYPED = re.compile(
    r"\S+@\S+|https?://\S+|\S*=cmd.*|\b(operator|risk-officer|administrator|signer|viewer)-\w*\d+|Member [A-Z]\b"
    r"|Set up for a test|A mistake|Dropped by the test|Exchange|8=FIX.*|«[^»]*»|“[^”]*”"
    r"|\S+\.toml|(such as|como) shares:future"
)
ENGLISH = re.compile(r"\b(the|of|and|is|to|for|with|from|that|this|by|on|in|future|option)\b", re.IGNORECASE)


def read(html):
    page = lxml.html.fromstring(html)
    for element in page.xpath(UNREAD):
        element.drop_tree()
    texts = page.xpath("//text()|//@title|//@placeholder|//@aria-label|//@alt")
    return {" ".join(BESIDE_ITS_WORDS.sub("", TYPED.sub("", text)).split()) for text in texts}


def internal_names():
    """Those with a hyphen are known wherever they stand. A plain word is one only where it stands alone."""
    fields = (field for model in wording.own_models() for field in model._meta.concrete_fields)
    choices = [pair for field in fields for pair in getattr(field, "base_field", field).choices or ()]
    codes = {str(code) for code, _ in choices} | {*names.SCOPES, *wording.REASONS, *Job.TITLES}
    codes |= set(Figure.objects.values_list("name", flat=True)) | {"IBR-ON", "LATE-RATE", "USD-RATE"}
    words = {"es-co", "en", "give-up", "set-off", "close-out", "non-clearing", "third-party"}
    return {code for code in codes - words if len(code) > 1 and not code.isdigit()}


@pytest.mark.slow
@pytest.mark.parametrize("language", ["en", "es-co"])
def test_no_page_shows_an_internal_name_or_another_language(house, language):
    world.build(house)
    house.answer(world.FUTURE, 1, 4000, "NOBODY")
    codes, wrong = internal_names(), {}
    compound = re.compile("|".join(rf"(?<![\w-]){re.escape(one)}(?![\w-])" for one in codes if "-" in one))
    entries = polib.pofile(str(catalog.PO))
    untranslated = {one.msgid for one in entries} - {one.msgstr for one in entries}
    untranslated |= catalog.lacking_in_libraries()
    for address, _, html in crawl(house, language):
        for text in read(html):
            is_internal = text in codes or compound.search(text) or LOOKS_INTERNAL.search(text)
            if is_internal or (language != "en" and (text in untranslated or ENGLISH.search(text))):
                wrong.setdefault(text[:100], address)
    assert not wrong, "\n".join(f"{address}: {text}" for text, address in wrong.items())


def test_every_code_that_the_source_gives_has_its_words(db):
    sources = [
        path.read_text()
        for folder in ("clearing/trades", "collateral", "instruments")
        for path in (catalog.ROOT / folder).rglob("*.py")
    ]
    assert {code for text in sources for code in re.findall(r'code="([a-z_]+)"', text)} <= set(
        wording.REASONS
    )
    assert set(SessionHours.objects.exclude(scope="").values_list("scope", flat=True)) == set(names.SCOPES)
    assert [name for name, title in Job.TITLES.items() if not title and not name.startswith("test")] == []


def test_a_sentence_is_the_same_for_programs_and_fuller_for_people():
    said = say(
        "The {segment} segment lacks {amount:,$}.", segment=Segment.EQUITIES, amount=Decimal("1500.50")
    )
    stored = unpack(pack(said))
    assert stored == cells.plain(local(stored)) == "The equities segment lacks 1,500.50."
    assert local(stored) == "The Equities segment lacks COP\xa01,500.50."
    with translation.override("es-co"):
        assert local(stored) == "Al segmento Renta variable le faltan COP\xa01.500,50."
        missing = say("{name} on {day}", name=names.fixing("TRADED-VALUE:ISA"), day=date(2024, 3, 5))
        assert missing == "TRADED-VALUE:ISA on 2024-03-05"
        assert local(unpack(pack(missing))) == "Valor negociado de ISA (TRADED-VALUE:ISA) el 05/03/2024"


def test_one_english_word_is_two_in_spanish():
    with translation.override("es-co"):
        assert local(Amendment(pk=3, kind="transfer")) == "Traspaso 3"
        assert local(Request(pk=4, kind="deposit")) == "Constitución 4"
        assert str(Request._meta.get_field("transfer").verbose_name) == "transferencia"
    assert str(Amendment(pk=3, kind="transfer")) == local(Amendment(pk=3, kind="transfer")) == "Transfer 3"


def test_a_mends_proposal_says_in_words_which_way_each_position_moves(house):
    house.fund()
    house.trade(FUTURE, 10, 4000, id="WRONG")
    house.close({FUTURE: 4000})
    house.at("2023-11-21 10:00")
    house.mend("annulment", venue="BVC", trade="WRONG")
    effect = Proposal.objects.latest("pk").effect
    assert f"A1 · {FUTURE} · It takes -10 contracts" in effect
    assert {f"A1 · {FUTURE} · Its position falls by 10", f"B1 · {FUTURE} · Its position rises by 10"} <= {
        local(line) for line in effect
    }


def rows(client, address, **options):
    page = lxml.html.fromstring(client.get(address, **options).text)
    return page.xpath("//table[@id='result_list']/tbody/tr")


def test_a_list_says_who_pays_and_leads_to_each_record_and_its_download_keeps_the_sign(house):
    """Ten contracts of 50,000 dollars lose 100 pesos a dollar."""
    house.fund()
    house.trade(FUTURE, 10, 4000)
    house.close({FUTURE: 3900})
    house.at("2023-11-21 10:00")
    staff = house.browser("auditor")
    found = {
        row.xpath("string(td[contains(@class, 'field-member')]/a/@href)"): row.xpath(
            "string(.//*[@class='number'])"
        )
        for row in rows(staff, "/admin/settlement/obligation/")
    }
    assert found == {
        cells.page_of(house["A"]): "Pays COP\xa050,000,000.00",
        cells.page_of(house["B"]): "Receives COP\xa050,000,000.00",
    }
    download = staff.get("/admin/settlement/obligation/?export=csv").text
    assert "member,round,amount," in download and "A,Daily settlement of 2023-11-21,-50000000.00," in download
    [trade] = rows(staff, "/admin/trades/trade/")
    assert {cells.page_of(house["A1"]), cells.page_of(house["B1"])} <= set(trade.xpath(".//a/@href"))

    settled = Event.objects.get(member=house["A"], kind="payment.settled").text
    assert settled == "The net of -50,000,000.00 for 2023-11-21 is settled."
    assert (
        local(settled)
        == "The net of COP\xa050,000,000.00 that the member was to pay for 2023-11-21 is settled."
    )


@pytest.mark.parametrize(
    ("record", "name", "shown"),
    [
        (Request(in_asset_id="COP", in_quantity=Decimal("1500.00")), "in_quantity", "COP\xa01,500.00"),
        (Request(in_asset_id="ISA", in_quantity=Decimal("1500.00")), "in_quantity", "1,500 ISA"),
        (Shock(move=Decimal("-30.0000")), "move", "-30%"),
    ],
)
def test_only_money_is_in_pesos(record, name, shown):
    assert shown_column(type(record), name)(record) == f'<span class="number">{shown}</span>'


def test_a_product_has_the_rulebooks_name_or_else_the_one_that_staff_gave(db):
    successor = Product(name="ISA future, adjusted on 2024-03-05", adjusted_on=date(2024, 3, 5))
    with translation.override("es-co"):
        assert (
            local(Product.objects.get(code="TRM").get_name_display()) == "Futuro de Tasa de Cambio Dólar/Peso"
        )
        assert local(successor.get_name_display()).endswith("por diferencias, con el ajuste del 05/03/2024")
        assert local(Product(name="Futuro de café").get_name_display()) == "Futuro de café"


def test_a_figures_meaning_is_spanish_on_its_form_and_stays_english_in_the_books(house):
    row, officer = Figure.objects.get(name="call-minutes"), house.browser("risk-officer")
    address = f"/admin/instruments/figure/{row.pk}/change/"
    [form] = lxml.html.fromstring(officer.get(address, headers=SPANISH).text).xpath(
        "//form[@id='figure_form']"
    )
    assert form.fields["meaning"] == "De un llamado extraordinario a su plazo"
    officer.post(address, dict(form.form_values()) | {"value": "45", "reason": "Sooner"}, headers=SPANISH)
    assert Proposal.objects.get().effect == ["value: 60 → 45"]
