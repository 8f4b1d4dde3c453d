"""Everything that staff can do, and whether it takes two people. Anything new fails here until someone decides."""

import re
from types import SimpleNamespace

from django.contrib import admin
from django.test import RequestFactory
from django.urls import resolve

from clearing.site.file_kinds import IMPORTERS
from core.web.admin_bases import AuditedAdmin
from members.models import Scope, User
from tests import world

TWO = "Two people"
READS = "It stores nothing"
OWN = "It touches only the user's own session or password"
DECIDES = "It is the second person's act"
STOPS = "It only stops something, which cannot wait. Undoing it takes two"
REPEATS = "It tries again what was already ordered, under the same checks and to the same party"
LABEL = "It is a label, which no calculation or instruction depends on"
# These two do bear on value. docs/access.md says why they are left to one person.
PUBLISHED = "A provider's new figure, within the usual jump. A doubt or a correction takes two"
INTRADAY = "It revalues within the usual jump, settles nothing, and lapses at the close"

ACTIONS = {
    TWO: """
        job.give_up marginedition.copy invoice.credit pair.buy_in pair.settle_in_cash party.notify measure.lift
        default.declare default.port default.close_out default.apply default.sell default.recover default.give_back
        mend.annulment mend.correction mend.final_price mend.payment mend.adjustment
        trade.annul trade.correct obligation.paid_otherwise suspectprice.mend
        transfer.record_answer reply.resolve break.explain break.book link.open_gate user.issue_token user.reset_login
    """,
    DECIDES: "proposal.approve proposal.decline",
    READS: "proposal.download",
    STOPS: "measure.order link.shut_gate",
    REPEATS: "job.try_now trade.retry trade.retry_all obligation.order_again delivery.ask_again income.expect_again",
    INTRADAY: "quote.enter",
    "It turns away a trade that the house never took on": "trade.reject",
    "It is a note, and changes no price": "suspectprice.resolve",
    "The link goes only to the address that two people approved": "user.send_link",
}
PAGES = {
    TWO: "prices/ risk/fund/call/",
    READS: """
        . debts/ readiness/ find/ search/ autocomplete/ jsi18n/ risk/ risk/backtest/ risk/backtest/accounts/ risk/stress/ risk/fund/
        risk/editions/ risk/rehearsal/ opening/ compare/
    """,
    OWN: "login/ logout/ password_change/ password_change/done/",
    "See FILES": "import/",
    "It works only on a simulated clock": "clock/advance/",
    "It computes again from the stored close. Calling the fund takes two": "risk/stress/run/",
}
API = {
    TWO: "mends/annulments/ mends/corrections/ mends/final-prices/ mends/payments/ mends/adjustments/",
    DECIDES: "mends/proposals/*/approve/ mends/proposals/*/decline/",
    READS: "what-if/portfolio/ what-if/account/ what-if/file/",
    INTRADAY: "quotes/",
    "See FILES": "files/",
}
FILES = {
    TWO: "trades members parameters haircuts makers statement opening-positions opening-collateral",
    "It confirms nothing, and can only show a break, which two people end": "holdings",
    PUBLISHED: "market",
    "A new account is empty. A change to one takes two": "accounts",
}
# A form takes two people, but for what EXCEPTIONS names.
FORMS = {
    TWO: """
        member account agent venue user apitoken product productterms suspension bond sessionhours calendarchange figure
        marginedition marginparameters offsetrule price fixing asset haircut minimum investment deliverable tariff
        terminal makercertificate corporateevent
    """,
    "It lets a product trade or stops it, and each trade is still checked": "productstatus",
    "A scenario only informs. Calling the fund takes two": "shock",
    "It steers only the simulated bank": "simulatedbehaviour",
}
EXCEPTIONS = {
    LABEL: "member.name agent.name venue.name product.name product.article user.first_name user.last_name user.language",
    STOPS: "member.suspended=True member.collateral_held=True user.is_active=False apitoken.revoked=True",
    "It decides only whether an account takes trades": "account.closed=True account.closed=False",
    "A new account is empty, unless it names a final account or counts shares": "account.+",
}


def named(verdicts):
    return sorted(name for names in verdicts.values() for name in names.split())


def as_superuser():
    request = RequestFactory().get("/")
    request.user = User(is_superuser=True, is_active=True, is_staff=True)
    return request


def editable():
    request = as_superuser()
    return {
        model._meta.model_name: screen
        for model, screen in admin.site._registry.items()
        if screen.has_add_permission(request) or screen.has_change_permission(request)
    }


def test_every_action_and_page_has_a_verdict():
    actions, pages = [], []
    for route in (route for route in world.routes() if route.startswith("admin/")):
        if model := next(
            (model for start, model in world.screens().items() if route.startswith(start)), None
        ):
            rest = route.split("/", 3)[3].removeprefix("<path:object_id>/").strip("/")
            if rest not in ("", "add", "change", "delete", "history") and not rest.startswith("^"):
                actions.append(f"{model._meta.model_name}.{rest}")
        elif "<" not in route:
            pages.append(route.removeprefix("admin/") or ".")
    assert sorted(actions) == named(ACTIONS)
    assert sorted(set(pages)) == named(PAGES)


def test_every_route_and_file_that_staff_can_send_has_a_verdict():
    routes = []
    for route in (route for route in world.routes() if route.startswith("api/v1/")):
        address = re.sub(r"<\w+:\w+>", "1", route.replace("<day:day>", "2024-01-02"))
        view = getattr(resolve(f"/{address}").func, "cls", None)
        if getattr(view, "write_scope", None) not in (None, Scope.TRADES, Scope.COLLATERAL):
            routes.append(re.sub(r"<\w+:\w+>", "*", route.removeprefix("api/v1/")))
    assert sorted(routes) == named(API)
    assert sorted(IMPORTERS) == named(FILES)


def test_no_list_deletes_edits_or_acts_in_bulk(db):
    request = as_superuser()
    for model, screen in admin.site._registry.items():
        assert not (
            screen.has_delete_permission(request) or screen.get_actions(request) or screen.list_editable
        )
        for inline in (one(model, admin.site) for one in screen.inlines):
            assert not (inline.has_add_permission(request, None) or inline.has_change_permission(request))
            assert not inline.can_delete


def test_every_form_takes_two_but_for_the_fields_that_are_excepted(db):
    screens, request, alone = editable(), as_superuser(), []
    assert sorted(screens) == named(FORMS)
    for name in FORMS[TWO].split():
        screen, model = screens[name], screens[name].model
        assert isinstance(screen, AuditedAdmin)
        new = SimpleNamespace(instance=model(), changed_data=[])
        if screen.has_add_permission(request) and not screen.takes_two(new, is_new=True):
            alone.append(f"{name}.+")
        for field in screen.get_form(request, model()).base_fields.keys() - {"reason", "as_of"}:
            is_flag = model._meta.get_field(field).get_internal_type() == "BooleanField"
            for values in [{field: True}, {field: False}] if is_flag else [{}]:
                form = SimpleNamespace(instance=model(**values), changed_data=[field, "reason"])
                if not screen.takes_two(form, is_new=False):
                    alone.append(f"{name}.{field}" + (f"={values[field]}" if values else ""))
    assert sorted(alone) == named(EXCEPTIONS)
