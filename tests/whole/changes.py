"""What staff change around work that is under way. To be refused is a fine outcome."""

from datetime import time
from decimal import Decimal

from clearing.oversight.models import Measure
from clearing.oversight.services import measures
from clearing.trades.models import CorporateEvent
from instruments.calendar import DAY
from instruments.models import CalendarChange, MarginEdition, SessionHours, Suspension
from instruments.selectors.rules import calendar, rulebook
from instruments.services import editions
from members.models import Account, Agent, Member
from tests.whole.market import SHARES

HOURS = {
    ("daily-settlement", ""): [(7, 9, 15), (6, 7, 10)],
    ("expiry-settlement", ""): [(7, 10, 13)],
    ("delivery", "total"): [(7, 12, 15), (8, 15, 17)],
    ("releases", ""): [(8, 12, 22), (12, 18, 22)],
    ("administration", ""): [(8, 13, 13)],
}


def edit(run, code, **fields):
    def record():
        found = run.house[code]
        for name, value in fields.items():
            setattr(found, name, value)
        return found

    return run.save(record)


def change_calendar(run):
    """A near day is closed, or a closed weekday is opened."""
    days = [run.day + DAY * ahead for ahead in range(1, 7)]
    closed = [day for day in days if day.weekday() < 5 and not calendar().is_business_day(day)]
    lifts = bool(closed) and run.chance.random() < 0.8
    day = closed[0] if lifts else calendar().add(run.day, run.chance.randint(1, 3))

    def record():
        one = CalendarChange.objects.filter(date=day).first() or CalendarChange(date=day)
        one.is_business_day = lifts
        return one

    if run.save(record):
        run.meet("calendar")


def change_clearer(run):
    old = run.house["N"].clearer
    new = run.pick(Member.objects.filter(kind="general", defaulted=False).exclude(pk=old.pk))
    if new and edit(run, "N", clearer=new):
        run.meet("clearer", old, new)


def change_agent(run):
    code, agent = run.chance.choice("ABGX"), Agent.objects.get(code=run.chance.choice("PQ"))
    if edit(run, code, **{run.chance.choice(("payment_agent", "custodian")): agent}):
        run.meet("agent", run.house[code])


def change_hours(run):
    kind, scope = run.chance.choice(list(HOURS))
    hours = dict(
        zip(("opens", "closes", "extends_to"), map(time, run.chance.choice(HOURS[kind, scope])), strict=True)
    )
    day = calendar().add(run.day, run.chance.randrange(2))
    if run.save(
        lambda: SessionHours(kind=kind, scope=scope, effective_from=day, article="operator", **hours)
    ):
        run.meet("hours", on=day)


def change_edition(run):
    """One group's fluctuation changes, and another group may be left out."""
    day, rules = calendar().add(run.day, run.chance.randrange(2)), rulebook(run.day)
    used = {rules.products[code].margin_class for code in ("TRM", "COL-MINI", "ISA-FUT", "ECOPETROL-DEL")}
    names = [row.name for row in rules.parameters if used & set(row.classes)]
    changed, left_out = run.chance.sample(names, 2) if len(names) > 2 else (names[0], None)
    without, factor = [left_out] * (run.chance.random() < 0.2), Decimal(run.chance.choice(("0.5", "1.5")))

    def step():
        source, change = MarginEdition.objects.get(pk=rules.edition.pk), run.change
        edition = editions.copy_edition(
            source, effective_from=day, article="operator", change=change, without=without
        )
        row = edition.parameters.get(name=changed)
        row.fluctuation = round(row.fluctuation * factor, 2)
        change.save(row)

    if run.ask(step):
        run.meet("edition", on=day)


def suspend(run):
    member, kinds = run.house[run.chance.choice("ABGNX")], run.chance.sample(Measure.Kind.values, 2)
    run.ask(lambda: measures.order(member, kinds, change=run.change))


def lift_measures(run, odds):
    for measure in Measure.objects.filter(lifted_at=None, member__defaulted=False):
        if run.chance.random() < odds:
            run.ask(lambda: measures.lift(measure, change=run.change))  # noqa: B023


def suspend_share(run):
    share, last = run.chance.choice(SHARES), calendar().add(run.day, 1)
    run.save(lambda: Suspension(underlying=share, first_day=run.day, last_day=last))


def close_account(run):
    """Or open it again."""
    accounts = Account.objects.filter(port=None)
    idle = accounts.filter(positions=None) if run.chance.random() < 0.7 else []
    account = run.pick(accounts.filter(closed=True)) or run.pick(idle) or run.pick(accounts)
    if edit(run, account.code, closed=not account.closed) and not account.closed:
        run.meet("account closed", account.member)


def announce_split(run, share=None):
    share = share or run.chance.choice(SHARES)
    day, factor = calendar().add(run.day, run.chance.choice((0, 0, 1))), run.chance.choice((2, 3))
    if run.market.spots[share] > 500 and run.save(
        lambda: CorporateEvent(underlying=share, date=day, factor=factor, description="A split")
    ):
        run.splits.append((day, share, factor))


ACTIONS = {change_calendar: 2, change_clearer: 2, change_agent: 1, change_hours: 1, change_edition: 0.7}
ACTIONS |= {suspend: 1, suspend_share: 0.3, close_account: 2, announce_split: 1}
