"""Prices that wander, and what can be traded at them."""

from datetime import date
from decimal import Decimal

from django.db import transaction

from collateral.models import Asset, Haircut
from core import money
from instruments import listing
from instruments.calendar import DAY, every_day
from instruments.models import Bond, Fixing, Price, ProductTerms, Series
from instruments.models.market import SeriesKey
from instruments.selectors.rules import calendar, rulebook
from instruments.services import series as series_service
from instruments.services.market_data import prices_changed

TES, COUPON, MATURING = "TFIT16280428", "COUPON-BOND", "MATURING-BOND"
BONDS, SHARES = (TES, COUPON, MATURING), ("ECOPETROL", "PFBCOLOM", "GRUPOSURA", "ISA")
SPOTS = {"TRM": 4000, "COLCAP": 1150, "POWER": 500, "IBR-ON": 12, TES: 87, COUPON: 95, MATURING: 100}
SPOTS |= {"ECOPETROL": 2400, "PFBCOLOM": 27_000, "GRUPOSURA": 30_000, "ISA": 15_000}
# Contracts in a lot, which is worth a few hundred million.
LOTS = {
    "TRM": 2,
    "TRX": 70,
    "NDF": 90_000,
    "TRM-OPT": 2,
    "TRM-OPT-OTC": 80_000,
    "COL-MINI": 60,
    "ISA-FUT": 10,
}
LOTS |= {"ECOPETROL-OPT": 50, f"{TES}-FUT": 2, "ELS": 20, "OIS-FUT": 2, "OIS-FORM": 2, "OIS-IBR": 2}
LOTS |= {"ECOPETROL-DEL": 70, "PFBCOLOM-DEL": 6, "GRUPOSURA-DEL": 6}
LONG_AGO = date(2023, 11, 1)


class Market:
    def __init__(self, chance, start):
        self.chance, self.spots = chance, {name: Decimal(spot) for name, spot in SPOTS.items()}
        self.known_until = LONG_AGO - DAY
        self.invent(start)
        self.publish(calendar().add(start, -1), self.menu(start))

    def invent(self, start):
        """The real calendar has one delivery, and no coupon, in these weeks."""
        for product, anchors in (
            ("PFBCOLOM-DEL", ("second-wednesday", "third-friday")),
            ("GRUPOSURA-DEL", ("month-end", "first-thursday", "fourth-wednesday")),
        ):
            ProductTerms.objects.filter(product=product).update(anchor=self.chance.choice(anchors), serial=1)
        pays, matures = (start + DAY * self.chance.randint(*days) for days in ((2, 20), (11, 24)))
        for code, maturity in ((COUPON, pays.replace(year=2027)), (MATURING, matures)):
            Asset.objects.create(code=code, kind="bond", maturity=maturity)
            Bond.objects.create(code=code, coupon=7, maturity=maturity)
            Haircut.objects.create(asset_id=code, percent=3, effective_from=LONG_AGO, article="operator")
        self.matures, self.income = (
            matures,
            [(COUPON, pays, Decimal("0.07")), (MATURING, matures, Decimal("0.07"))],
        )
        rows = [("SMMLV", date(2023, 1, 1), 1_160_000), ("SMMLV", date(2024, 1, 1), 1_300_000)]
        rows += [("LATE-RATE", LONG_AGO, 35), (f"DURATION:{TES}", LONG_AGO, "3.6")]
        for share in SHARES:
            rows += [
                (f"HEDGE:{share}", LONG_AGO, self.spots[share] / 2000),
                (f"VOLUME:{share}", LONG_AGO, 10**8),
            ]
            rows += [(f"TRADED-VALUE:{share}", LONG_AGO + DAY * days, 10**10) for days in (0, 35, 65)]
            paid = calendar().add(start, self.chance.randint(2, 15))
            rows += [(f"DIVIDEND:{share}", paid, self.spots[share] / 200)]
            self.income += [(share, paid, self.spots[share] / 200)]
        Fixing.objects.bulk_create(Fixing(name=name, date=day, value=value) for name, day, value in rows)

    def menu(self, day):
        """The nearest series of each product."""
        rules, keys = rulebook(day), []
        soon = rules.calendar.add(day + DAY * (4 - day.weekday()), 3).isoformat()
        for code in LOTS:
            product = rules.products[code]
            expiries = [one.expiry for one in listing.listed(rules, code)][: 2 if code == "TRM" else 1]
            for expiry in expiries or [soon]:
                key = SeriesKey(code, expiry)
                if product.is_swap:
                    keys.append(key._replace(start=listing.effective_date(rules, code)))
                elif product.is_option:
                    strike = Decimal(int(Decimal(f"{self.spots[product.underlying]:.2g}")))
                    keys += [key._replace(strike=strike, right=right) for right in "CP"]
                else:
                    keys.append(key)
        return [listing.resolve(rules, key) for key in keys]

    def price(self, series):
        """At which it would trade now."""
        spot = self.spots[series.product.underlying]
        if series.right:
            gain = (spot - series.strike) * (1 if series.right == "C" else -1)
            return money.rounded(max(gain, 0) + spot / 100)
        return money.rounded(spot * Decimal(1 + self.chance.uniform(-0.002, 0.002)))

    def worth(self, asset, quantity):
        """With no haircut."""
        return (
            quantity if asset == money.CASH else quantity * self.spots[asset] / (100 if asset in BONDS else 1)
        )

    def move(self, name, share):
        self.spots[name] = money.rounded(self.spots[name] * Decimal(1 + share))

    def wander(self):
        for name in self.spots:
            self.move(name, self.chance.gauss(0, 0.002 if name in BONDS else 0.012))

    def publish(self, day, listed=()):
        """The day's closes, in bulk: reading files is tested elsewhere."""
        self.wander()
        rules, spots = rulebook(day), self.spots
        rows = [(name, day, spots[name]) for name in spots if name not in ("TRM", "POWER", "IBR-ON")]
        rows += [(f"MEAN:{share}", day, spots[share]) for share in SHARES] + [("USD-RATE", day, 5)]
        rows += [("TRM", valid, spots["TRM"]) for valid in every_day(day + DAY, rules.calendar.add(day, 1))]
        for past in every_day(self.known_until + DAY, day):
            rows += [("POWER", past, spots["POWER"]), ("IBR-ON", past, spots["IBR-ON"])]
        if self.known_until < LONG_AGO:
            rows += [(name, LONG_AGO + DAY * 29, spots[name]) for name in ("TRM", "COLCAP", *SHARES)]
        self.known_until = day
        with transaction.atomic():
            Fixing.objects.bulk_create(
                [Fixing(name=name, date=on, value=value) for name, on, value in rows],
                update_conflicts=True,
                update_fields=["value"],
                unique_fields=["name", "date"],
            )
            series_service.store(listed)
            live = Series.objects.filter(final_day__gte=day).select_related("product").order_by("code")
            Price.objects.bulk_create(
                Price(series=one, date=day, **{"volatility": 18} if one.right else {"price": self.price(one)})
                for one in live
            )
            prices_changed.send(Price, since=day)
