"""Which series exist on a day, and their dates. Nothing is stored: they list and roll by these rules."""

import re
from collections.abc import Iterator
from datetime import date, timedelta
from decimal import Decimal

from core import money
from core.errors import Invalid, MissingData, Refused
from core.facts import say
from instruments.calendar import DAY, add_months, month_end
from instruments.models import Product, ProductStatus, ProductTerms, Series
from instruments.models.market import SeriesKey
from instruments.selectors.rules import Rulebook

ORDINALS = ("first", "second", "third", "fourth")
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday")
DATES = ("last_trading_day", "expiry_date", "final_day", "settlement_date")
Status = ProductStatus.Status


def product(rules: Rulebook, code: str) -> Product:
    if code not in rules.products:
        raise Invalid(say("There is no product {code}.", code=code), code="unknown_product", field="product")
    if code not in rules.terms:
        raise Invalid(
            say("{code} has not started on {day}.", code=code, day=rules.day),
            code="product_not_active",
            field="product",
        )
    return rules.products[code]


def resolve(rules: Rulebook, key: SeriesKey) -> Series:
    """The series that these terms name, unsaved, whether or not it can be traded on the day."""
    chosen = product(rules, key.product)
    terms = rules.terms[chosen.code]
    for name, needed in (
        ("strike", chosen.is_option),
        ("right", chosen.is_option),
        ("start", chosen.is_swap),
    ):
        if needed != bool(getattr(key, name)):
            raise Invalid(
                say("{chosen} needs a {name}.", chosen=chosen, name=name)
                if needed
                else say("{chosen} takes no {name}.", chosen=chosen, name=name),
                code="invalid_terms",
                field=name,
            )
    if key.strike is not None and key.strike <= 0:
        raise Invalid("A strike must be above zero.", code="invalid_terms", field="strike")
    named = _named_day(terms, key.expiry)
    expiry = f"{named:%Y-%m}" if terms.by_month else rules.calendar.roll(named, terms.roll).isoformat()
    key = key._replace(expiry=expiry)
    series = Series(
        code=str(key),
        product=chosen,
        expiry=expiry,
        strike=key.strike,
        right=key.right,
        start=key.start,
        multiplier=chosen.multiplier,
    )
    set_dates(rules, series)
    if key.start and key.start >= series.expiry_date:
        raise Invalid(
            say("{series} does not mature after its start.", series=series),
            code="series_not_listed",
            field="expiry",
        )
    return series


def set_dates(rules: Rulebook, series: Series) -> None:
    terms, calendar = rules.terms[series.product_id], rules.calendar
    anchor = _anchor(terms, _named_day(terms, series.expiry))
    rolled = calendar.roll(anchor, terms.roll)
    last_trading = calendar.roll(anchor, terms.last_trading_roll or terms.roll)
    series.last_trading_day = calendar.add(last_trading, terms.last_trading_lag)
    series.expiry_date = calendar.add(rolled, terms.expiry_lag)
    series.settlement_date = calendar.add(rolled, terms.settlement_lag)
    delivered = rules.products[series.product_id].delivered
    series.final_day = series.last_trading_day if delivered else calendar.add(series.settlement_date, -1)


def expiry_date(rules: Rulebook, key: SeriesKey) -> date:
    memo = f"{key.product} {key.expiry}"
    if memo not in rules.listings:
        series = Series(product_id=key.product, expiry=key.expiry)
        set_dates(rules, series)
        rules.listings[memo] = series.expiry_date
    return rules.listings[memo]


def listed(rules: Rulebook, code: str) -> list[Series]:
    """One series for each expiry that can be traded on the day, nearest first, without strikes."""
    status = rules.statuses.get(code)
    if status is None or status.status == Status.CANCELLED:
        return []
    if status.status == Status.SUSPENDED:
        return [series for series in cycle(rules, code) if series.expiry == status.spared_expiry]
    if status.status == Status.RUN_OFF:
        existing = _months(rules, code, status.effective_from - DAY)
        return [series for series in existing if series.last_trading_day >= rules.day]
    return cycle(rules, code)


def is_live(rules: Rulebook, code: str) -> bool:
    """Whether the product is meant to trade on the day."""
    status = rules.statuses.get(code)
    if status is None or code not in rules.terms:
        return False
    chosen = rules.products[code]
    bond = rules.bonds.get(chosen.underlying)
    is_open = status.status == Status.ACTIVE and not (bond and bond.maturity <= rules.day)
    return is_open or bool(listed(rules, code))


def why_none(rules: Rulebook, code: str) -> str:
    status = rules.statuses.get(code)
    if status is None:
        return say("{code} has not started on {day}.", code=code, day=rules.day)
    if status.status != Status.ACTIVE:
        return say(
            "{code} is {status} since {effective_from}.",
            code=code,
            status=status.in_words,
            effective_from=status.effective_from,
        )
    if rules.terms[code].by_month:
        return say("{code} lists no expiry on {day}.", code=code, day=rules.day)
    return say("{code} lists no expiry: the parties agree it.", code=code)


def cycle(rules: Rulebook, code: str) -> list[Series]:
    """The expiries that the product's terms give for the day, whatever its status."""
    if code not in rules.listings:
        terms = rules.terms[code]
        if terms.by_month:
            rules.listings[code] = list(_months(rules, code, rules.day))
        else:
            start = effective_date(rules, code)
            rules.listings[code] = [
                resolve(rules, SeriesKey(code, add_months(start, tenor).isoformat(), start=start))
                for tenor in terms.tenors
            ]
    return list(rules.listings[code])


def effective_date(rules: Rulebook, code: str) -> date:
    return rules.calendar.add(rules.calendar.following(rules.day), rules.terms[code].start_lag)


def tradable(rules: Rulebook, key: SeriesKey) -> Series:
    """The series of a new trade, or the reason why the rules allow none in it today."""
    chosen = product(rules, key.product)
    terms, status = rules.terms[chosen.code], rules.statuses.get(chosen.code)
    if status is None or (
        status.status in (Status.SUSPENDED, Status.CANCELLED) and key.expiry != status.spared_expiry
    ):
        raise Refused(why_none(rules, chosen.code), code="product_not_active")
    if chosen.is_swap and key.start is None:
        key = key._replace(start=effective_date(rules, chosen.code))
    series = resolve(rules, key)
    if terms.by_month:
        is_listed = any(series.expiry == month.expiry for month in listed(rules, chosen.code))
    else:
        _check_term(rules, series)
        is_listed = _is_agreeable(rules, series, key)
    if not is_listed or _has_ended(rules, series):
        raise Refused(
            say("{series} is not listed on {day}.", series=series, day=rules.day), code="series_not_listed"
        )
    return series


def strikes(rules: Rulebook, code: str, spot: Decimal) -> list[Decimal]:
    """The ladder around the money. It is the least that is listed: other strikes list when traded."""
    terms = rules.terms[code]
    if terms.strike_step is None:
        raise MissingData([say("the strike step of {code}", code=code)])
    middle = int(money.rounded(spot / terms.strike_step, 0))
    rungs = range(max(middle - terms.strikes_each_side, 1), middle + terms.strikes_each_side + 1)
    return [rung * terms.strike_step for rung in rungs]


def _check_term(rules: Rulebook, series: Series) -> None:
    terms = rules.terms[series.product_id]
    limits = []
    if terms.longest_days:
        limits.append(rules.day + timedelta(days=terms.longest_days))
    if terms.longest_months:
        last = add_months(series.start or rules.day, terms.longest_months)
        limits.append(max(last, rules.calendar.roll(last, terms.roll)))
    if limits and series.expiry_date > min(limits):
        raise Refused(
            say("{series} runs past {last_day}, the longest term.", series=series, last_day=min(limits)),
            code="term_too_long",
        )


def _has_ended(rules: Rulebook, series: Series) -> bool:
    """A change of calendar can put off the dates of a series that has already taken its final price."""
    return (
        bool(rules.calendar.changes)
        and Series.objects.filter(code=series.code, final_day__lt=rules.day).exists()
    )


def _is_agreeable(rules: Rulebook, series: Series, asked: SeriesKey) -> bool:
    terms, calendar = rules.terms[series.product_id], rules.calendar
    if series.last_trading_day < rules.day or (series.expiry_date - rules.day).days < terms.shortest_days:
        return False
    if terms.roll == terms.Roll.NONE and series.expiry != asked.expiry:
        return False
    if series.start is None:
        return True
    is_new = series.start == effective_date(rules, series.product_id)
    if not terms.tenors:
        return is_new
    if terms.start_lag and not is_new:  # its terms count its start from its trade
        return False
    # A contract listed by tenor on an earlier day trades until its own last day.
    maturities = {calendar.roll(add_months(series.start, tenor), terms.roll) for tenor in terms.tenors}
    started = series.start <= effective_date(rules, series.product_id) and calendar.is_business_day(
        series.start
    )
    return started and series.expiry_date in maturities


def _months(rules: Rulebook, code: str, day: date) -> Iterator[Series]:
    terms, chosen = rules.terms[code], rules.products[code]
    bond = rules.bonds.get(chosen.underlying)
    wanted = {True: terms.quarterly, False: terms.serial}
    month = day.replace(day=1)
    while any(wanted.values()):
        quarterly = month.month % 3 == 0
        if wanted[quarterly]:
            series = Series(code=f"{code} {month:%Y-%m}", product=chosen, expiry=f"{month:%Y-%m}")
            set_dates(rules, series)
            too_far = terms.longest_days and (series.last_trading_day - day).days > terms.longest_days
            if too_far or (bond and series.expiry_date >= bond.maturity):
                return
            if series.last_trading_day >= day:
                wanted[quarterly] -= 1
                yield series
        month = add_months(month, 1)


def _named_day(terms: ProductTerms, expiry: str) -> date:
    """The agreed date, or the first day of the listed month."""
    # A spreadsheet turns the month 2024-03 into its first day, so that spelling names the month too.
    pattern = r"\d{4}-\d\d(-01)?" if terms.by_month else r"\d{4}-\d\d-\d\d"
    try:
        if re.fullmatch(pattern, expiry):
            return date.fromisoformat(f"{expiry}-01"[:10])
    except ValueError:
        pass
    shape = "a month, such as 2024-03" if terms.by_month else "a date, such as 2024-03-15"
    raise Invalid(
        say("The expiry of {product} is {shape}.", product=terms.product_id, shape=shape),
        code="series_not_listed",
        field="expiry",
    )


def _anchor(terms: ProductTerms, named: date) -> date:
    match terms.anchor:
        case terms.Anchor.AGREED:
            return named
        case terms.Anchor.MONTH_END:
            return month_end(named)
        case terms.Anchor.FIFTH_DAY:
            return named.replace(day=5)
    ordinal, weekday = terms.anchor.split("-")
    return named + DAY * ((WEEKDAYS.index(weekday) - named.weekday()) % 7 + 7 * ORDINALS.index(ordinal))
