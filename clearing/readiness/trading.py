"""What can be traded, valued, closed and delivered. Each is found by trying the rule itself, and nothing is stored."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

from clearing.day.models import Close, Opening
from clearing.day.selectors.closing_prices import Board, Use, held_series
from clearing.margin import prices, valuing
from clearing.readiness.needs import Need, lack, new, page, traded
from clearing.trades.models import Leg
from clearing.trades.selectors import open_day
from clearing.trades.services import delivery_limit
from clearing.trades.services.eligibility import check_account
from core import clock
from core.errors import Refused, cause
from core.facts import dotted, named, say
from instruments import groups, listing, names
from instruments.models import Product, Series, SessionKind
from instruments.models.market import SeriesKey
from instruments.selectors import market as markets
from instruments.selectors.house_prices import Level
from instruments.selectors.market import Market
from instruments.selectors.rules import rulebook
from members.models import Account
from settlement.models import Delivery
from settlement.services.delivery import notification

FIRST_TRADE = Level(
    Decimal(100), Decimal(20)
)  # any price and volatility will do, to find what else is missing
AGREED_TERM = 35  # days, of the sample of a product that lists no expiry


def products() -> Iterator[Need]:
    """A house need not clear every product, so this blocks only while it can clear none."""
    market, open_to = markets.latest(open_day()), _accounts()
    rules, samples, used = market.rules, list[Series](), traded()
    then = "Trades in this product, or in this series of it, are rejected."
    for product in rules.products.values():
        if not listing.is_live(rules, product.code):
            continue
        idle = "" if product.code in used else product.code
        refusals = [lack(check_account, one, product, rules.terms[product.code].segment) for one in open_to]
        if refusals and all(refusals):
            yield Need(
                False,
                named(product.code, refusals[0]),
                "No account may trade this product.",
                page("members.member"),
                idle,
            )
            continue
        if why := lack(rules.hours, SessionKind.ACCEPTANCE, product.hours):
            yield Need(False, named(product.code, why), then, page("instruments.sessionhours"), idle)
            continue
        faults: list[Exception] = []
        good = list(_tried(market, product, faults))
        for fault in faults[:1]:
            target = "instruments.marginparameters" if isinstance(fault, groups.NoParameters) else "import"
            yield Need(False, named(product.code, cause(fault)), then, page(target), idle)
        if good and not market.house_price(good[0]):
            unchecked = "This product has no price. Its first trade sets one, which no band checks."
            yield Need(False, product.code, unchecked, page("import"), idle)
        samples += good
    if not samples:
        yield Need(True, "No product can trade.", "No trade can be accepted.", page("instruments.product"))
    model, _ = valuing.build_apart(_as_if_traded(market, samples), samples)
    in_use = {one.group for one in model.contracts if one.code.split()[0] in used}
    lacking = [offset for offset in model.offsets if offset.lacks]
    near = {offset.lacks for offset in lacking if {offset.first, offset.second} <= in_use}
    then = "An account that holds both sides of this offset cannot be margined."
    for missing, name in sorted({one.lacks: model.groups[one.second].name for one in lacking}.items()):
        yield Need(False, missing, then, page("import")).about(name, is_used=missing in near)


def eligibility() -> Iterator[Need]:
    """Why a member may not trade in its own segments."""
    rules, reasons = rulebook(open_day()), set()
    live = [one for one in rules.products.values() if listing.is_live(rules, one.code)]
    for account in _accounts():
        reasons |= {
            lack(check_account, account, one, account.segment)
            for one in live
            if rules.terms[one.code].segment == account.segment in account.member.clearing_member.segments
        }
    for reason in sorted(filter(None, reasons)):
        yield Need(False, reason, "Some or all of this member's trades are rejected.", page("members.member"))


def held() -> Iterator[Need]:
    board, now = Board(open_day()), clock.now()
    then = "An account that holds this cannot be margined, take on more, or release collateral."
    for code, error in valuing.build_apart(board.latest, board.held)[1].items():
        yield Need(True, named(code, cause(error)), then, page("import"))
    close = board.closing.rules.timetable.get((SessionKind.CLOSE, ""))
    is_due = bool(close and now >= close.opens_on(board.day))
    for row in board.rows():
        what = dotted(row.label, row.use.label, row.date)
        if row.stops:
            yield Need(is_due, what, "The close stops until this is loaded.", page("closing-prices"))
        elif row.value is None and row.use == Use.MARGIN:
            yield Need(True, what, "An account that needs this figure cannot be margined.", page("import"))


def deliveries() -> Iterator[Need]:
    market = markets.latest(open_day())
    for series in held_series():
        if not series.product.delivered:
            continue
        if not (share := series.product.underlying):
            if why := lack(notification.deliverables, Delivery(series=series, price=Decimal(100))):
                place = new("settlement.deliverable", product=series.product_id, expiry=series.expiry)
                yield Need(True, why, "Its delivery cannot be paired.", place)
            continue
        if delivery_limit.cap(market, series) is None:
            yield Need(
                False,
                names.fixing(f"VOLUME:{share}"),
                "Without it, the delivery limit is not checked.",
                page("import"),
            )
        if not market.fixings.history(f"MEAN:{share}"):
            then = "Without the day's mean price, a failed delivery cannot be settled in cash."
            yield Need(False, names.fixing(f"MEAN:{share}"), then, page("import"))


def opening_books() -> Iterator[Need]:
    if Close.objects.exists() or not (files := Opening.objects.in_bulk()):
        return
    if missing := [kind.label for kind in Opening.Kind if kind not in files]:
        then = "Only one opening file is loaded. After the first close, the other is refused."
        yield Need(False, say("Not loaded: {kind}", kind=missing[0]), then, page("import"))
    elif len({one.date for one in files.values()}) > 1:
        then = "The opening files are of different closes, so margin would be called against the wrong collateral."
        yield Need(True, dotted(*files.values()), then, page("import"))
    if Opening.Kind.POSITIONS in files and open_day() < clock.today():
        what = say("The books will catch up from {day}.", day=open_day())
        then = "Once beat runs, each day that has its prices closes, and its payments and margin calls are ordered at once."
        yield Need(False, what, then, page("opening"))


def first_day() -> Iterator[Need]:
    if Leg.objects.exists() or held_series():
        return
    if not Close.objects.exists():
        then = (
            "Opening positions and collateral are refused once a day has closed. Load them before beat runs."
        )
        yield Need(False, "The books hold no position.", then, page("import"))
    rules, now = rulebook(open_day()), clock.now()
    sessions = [one for (kind, _), one in rules.timetable.items() if kind == SessionKind.ACCEPTANCE]
    for hours in sessions:
        opens, closes = hours.opens_on(rules.day), clock.local(hours.closes_on(rules.day))
        if not opens <= now <= closes:
            what = say(
                "{scope}: from {opens:%H:%M} to {closes:%H:%M} on {day}",
                scope=hours.get_scope_display(),
                opens=opens,
                closes=closes,
                day=rules.day,
            )
            then = "This session is not open now. A trade that arrives outside its hours is rejected."
            yield Need(False, what, then, page("instruments.sessionhours"))


def _accounts() -> list[Account]:
    """One for each member and segment, which is all that eligibility looks at."""
    accounts = Account.objects.filter(closed=False).select_related("member__clearer")
    return list(accounts.order_by("member_id", "segment").distinct("member_id", "segment"))


def _tried(market: Market, product: Product, faults: list[Exception]) -> Iterator[Series]:
    """The series in which a trade could be priced and margined. Why not in the others goes to `faults`."""
    rules, terms = market.rules, market.rules.terms[product.code]
    keys = [one.key for one in listing.listed(rules, product.code)]
    if not (terms.by_month or terms.tenors):
        expiry = rules.calendar.following(rules.day + timedelta(max(terms.shortest_days, AGREED_TERM)))
        keys = [SeriesKey(product.code, expiry.isoformat(), None, "", None)]
    if not keys:
        faults.append(Refused(listing.why_none(rules, product.code)))
    for key in keys:
        try:
            if product.is_option:
                key = key._replace(
                    strike=market.spot(product).quantize(Decimal("0.01")), right=Series.Right.CALL.value
                )
            series = listing.tradable(rules, key)
            traded = replace(_as_if_traded(market, [series]), of_books=False)
            valuing.placement(traded, series)
            prices.of(traded, series)
        except valuing.CANNOT_VALUE as error:
            faults.append(error)
        else:
            yield series


def _as_if_traded(market: Market, series: list[Series]) -> Market:
    if market.rules.figures.get("refuse-unpriced"):
        return market
    return market.with_levels({one.key: FIRST_TRADE for one in series if not market.house_price(one)})
