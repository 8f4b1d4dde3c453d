"""Words for the codes of the timetable and of market data."""

from django.utils.translation import gettext_noop

from core.facts import beside, coded, say, verbatim

SCOPES = {
    "usdcop": gettext_noop("USD/COP"),
    "tes": gettext_noop("TES"),
    "equity": gettext_noop("Shares and the index"),
    "electricity": gettext_noop("Electricity"),
    "ois-future": gettext_noop("OIS future"),
    "ois": gettext_noop("OIS swaps"),
    "ibr-future": gettext_noop("IBR future"),
    "inflation": gettext_noop("Inflation future"),
    "total": gettext_noop("Total"),
    "partial-shares": gettext_noop("Partial, of shares"),
    "partial-tes": gettext_noop("Partial, of TES"),
    "members": gettext_noop("Non-clearing members"),
    "clearing-members": gettext_noop("Clearing members"),
    "house": gettext_noop("The house"),
}
FIXINGS = {
    "CPI": gettext_noop("Consumer price index"),
    "IBR-ON": gettext_noop("Overnight IBR"),
    "LATE-RATE": gettext_noop("Legal rate of default interest"),
    "POWER": gettext_noop("Price of electricity"),
    "SMMLV": gettext_noop("Minimum wage"),
    "USD-RATE": gettext_noop("Interest rate of the dollar"),
}
# By what comes before the colon.
OF_A_SUBJECT = {
    "DIVIDEND": gettext_noop("Dividend of {subject}"),
    "DURATION": gettext_noop("Modified duration of {subject}"),
    "EVENT": gettext_noop("Factor of a corporate event in {subject}"),
    "HEDGE": gettext_noop("Hedge ratio of {subject}"),
    "MEAN": gettext_noop("Mean price of {subject}"),
    "POWER": gettext_noop("Price of electricity in the block {subject}"),
    "TRADED-VALUE": gettext_noop("Traded value of {subject}"),
    "VOLUME": gettext_noop("Traded volume of {subject}"),
    "YIELD": gettext_noop("Yield of {subject}"),
}


def scope(code: str) -> str:
    """One that staff have added reads as they named it."""
    return code and (coded(code, SCOPES[code]) if code in SCOPES else verbatim(code))


def fixing(name: str) -> str:
    """With its code, which a file must give. A ticker, like the TRM, is its own name."""
    kind, _, subject = name.partition(":")
    if subject and kind in OF_A_SUBJECT:
        return beside(name, say(OF_A_SUBJECT[kind], subject=subject))
    return beside(name, FIXINGS[name]) if name in FIXINGS else name
