"""The operator's figures: single ones, minimums, and what fees and collateral are worked out from."""

from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import product

from clearing.readiness.needs import Need, new, page, traded
from clearing.trades.selectors import open_day
from collateral import selectors as collateral
from collateral.models import Asset, Holding
from collateral.models.cover import MEMBER_PURPOSES
from collateral.services.valuation import Valuation
from core.facts import beside, coded, dotted, named, say, shortened
from instruments import listing, names
from instruments.models import Figure, ProductTerms, Segment
from instruments.selectors.rules import in_force, rulebook
from instruments.services import shipped
from members.models import Account, Member
from settlement.tariffs.models import Charge, Fee, Tariff
from settlement.tariffs.services import pricing

OPERATORS = "operator"  # the article of what the rulebook does not give
BY_PRODUCT = (Fee.CLEARING, Fee.DELIVERY, Fee.MANAGEMENT, Fee.RESIDUAL)


def single() -> Iterator[Need]:
    day = open_day()
    current = {row.name: row for row in in_force(Figure, day)}
    untouched = shipped.untouched(Figure)
    for name, meaning in shipped.figures().items():
        row, given = (
            current.get(name),
            {"name": name, "meaning": meaning, "effective_from": day, "article": OPERATORS},
        )
        if row is None:
            then = "This figure is missing, and the rule that needs it refuses to act."
            yield Need(
                True,
                coded(dotted(name, meaning), beside(name, meaning)),
                then,
                new("instruments.figure", **given),
            )
        elif row.article == OPERATORS and row.pk in untouched:
            then = "The rulebook gives no such figure, and our default applies. To keep it, enter the same value."
            value = say("{value:,f}", value=row.value.normalize())
            what = coded(dotted(named(name, value), meaning), named(beside(name, meaning), value))
            yield Need(False, what, then, new("instruments.figure", **given))
    untouched, used = shipped.untouched(ProductTerms), traded()
    for code, terms in rulebook(day).terms.items():
        if (
            terms.pk in untouched
            and (terms.article == OPERATORS or terms.strike_step)
            and _is_live(day, code)
        ):
            then = "This product's dates or strike step are our default."
            yield Need(False, code, then, page("instruments.productterms")).about(code, is_used=code in used)


def minimums() -> Iterator[Need]:
    day = open_day()
    clearers = Member.objects.filter(clearer=None).values_list("kind", "segments")
    used = {(segment, kind) for kind, segments in clearers for segment in segments}
    given = collateral.minimums(day)
    for segment, kind, purpose in product(Segment, list(Member.Kind)[:2], MEMBER_PURPOSES):
        is_used = (segment, kind) in used
        if (purpose, segment, kind) not in given and (is_used or not used):
            place = new(
                "collateral.minimum",
                purpose=purpose,
                segment=segment,
                member_kind=kind,
                effective_from=day,
                article=OPERATORS,
            )
            then = say(
                "This guarantee has no minimum on {day}. None is called, and what is posted may not be released. "
                "If you will open the books as of a past close, date it from that close.",
                day=day,
            )
            what = dotted(purpose.label, segment.label, kind.label)
            yield Need(is_used, what, then, place).about(what, is_used=is_used)


def fees() -> Iterator[Need]:
    """A charge under each tariff, and for each product, is priced and not stored."""
    day = open_day()
    others = {(row.fee, row.applies_to) for row in in_force(Tariff, day) if row.fee not in BY_PRODUCT}
    products = [code for code in rulebook(day).products if _is_live(day, code)]
    charges = [
        Charge(member=Member(pk=0), date=day, fee=fee, subject=subject, quantity=Decimal(1), measure=1)
        for fee, subject in (*sorted(others), *product(BY_PRODUCT, products))
    ]
    pricing.price(charges)
    told, used = set(), traded()
    for charge in sorted(charges, key=lambda one: one.fee in BY_PRODUCT and one.subject not in used):
        if charge.status == Charge.Status.WAITING and charge.explanation not in told:
            told.add(charge.explanation)
            is_general = charge.fee not in BY_PRODUCT
            then = (
                "Fees and penalties that rest on this figure cannot be charged."
                if is_general
                else "This product's fees wait, and are not invoiced."
            )
            subject = "" if is_general else charge.subject
            need = Need(is_general, dotted(subject, shortened(charge.explanation, 150)), then, page("import"))
            yield need.about(subject, is_used=is_general or subject in used)
        elif charge.status == Charge.Status.UNBILLED and charge.fee == Fee.CLEARING:
            then = "No tariff covers this product, so it is cleared for nothing."
            place = new("tariffs.tariff", fee=charge.fee, applies_to=charge.subject)
            yield Need(False, charge.subject, then, place).about(
                charge.subject, is_used=charge.subject in used
            )


def assets() -> Iterator[Need]:
    """One of each is valued as if it were posted. What is wrong with an asset blocks only once it has been."""
    valuation = Valuation()
    day, account = valuation.rules.day, Account(member=Member(pk=0), equity_only=True)
    posted = set(Holding.objects.filter(quantity__gt=0).order_by().values_list("asset", flat=True).distinct())
    last = collateral.maturing_by(day)
    samples = [
        Holding(account=account, asset=asset, quantity=Decimal(1))
        for asset in Asset.objects.exclude(kind=Asset.Kind.CASH)
        if asset.code in posted or not asset.maturity or asset.maturity > last
    ]
    valuation.apply(samples, ())
    for one in samples:
        code, is_posted = one.asset.code, one.asset.code in posted
        idle = "" if is_posted else code
        if one.haircut is None:
            then = "This asset has no haircut, or is about to mature. It cannot be posted, and counts for nothing."
            yield Need(is_posted, code, then, new("collateral.haircut", asset=code, effective_from=day), idle)
        if one.exclusion in Holding.UNVALUED and (is_posted or one.haircut is not None):
            then = "This asset, or its unit, has no usable price. As collateral it counts for nothing."
            yield Need(is_posted, dotted(code, one.asset.unit), then, page("import"), idle)
        elif one.exclusion == Holding.Exclusion.NO_TRADED_VALUE:
            then = "Without last month's traded value, this share counts for nothing as collateral."
            yield Need(is_posted, names.fixing(f"TRADED-VALUE:{code}"), then, page("import"), idle)
        if is_posted and one.stale:
            yield Need(False, code, "This collateral is valued at a stale price.", page("import"))
        if is_posted and one.asset.kind == Asset.Kind.BOND and code not in valuation.rules.bonds:
            then = "This bond's coupon is not known, and will not be passed on."
            yield Need(False, code, then, new("instruments.bond", code=code))


def _is_live(day: date, code: str) -> bool:
    return listing.is_live(rulebook(day), code)
