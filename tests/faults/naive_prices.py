"""The naive model's prices: a day's closes, and what the manual makes of them for a series that has none."""

from datetime import date
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple


class Series(NamedTuple):
    product: str
    expires: date

    def __str__(self):
        return f"NDF {self.expires}" if self.product == "NDF" else f"{self.product} {self.expires:%Y-%m}"


class Price(NamedTuple):
    value: Decimal
    source: str = "own"
    months: int = 0  # to the nearest priced date


class Prices(NamedTuple):
    """No interest rates are stored, so beyond the last priced date the curve is flat."""

    today: date
    spot: Decimal
    closes: dict[Series, Decimal]

    def close(self, series):
        """As supplied, or a forward's between two that are. Otherwise there is none."""
        if series in self.closes:
            return Price(self.closes[series])
        if series.product == "NDF":
            return between(self.by_date("NDF"), series.expires)

    def house(self, series):
        if found := self.close(series):
            return found
        curve = {self.today: self.spot} | self.by_date("NDF") | self.by_date("TRX") | self.by_date("TRM")
        curve |= self.by_date(series.product)  # the manual leaves open which of one date's prices counts
        last = max(curve)
        return between(curve, series.expires) or Price(
            curve[last], "beyond", months_apart((series.expires, last))
        )

    def of_date(self, day):
        """For a time spread: the future's close, else the forward's."""
        future = self.closes.get(Series("TRM", day)) or self.closes.get(Series("TRX", day))
        return future or self.house(Series("NDF", day)).value

    def by_date(self, product):
        return {one.expires: price for one, price in self.closes.items() if one.product == product}


def between(curve, day):
    if day in curve:
        return Price(curve[day], "between")
    if min(curve) < day < max(curve):
        near, far = max(one for one in curve if one < day), min(one for one in curve if one > day)
        value = curve[near] + (curve[far] - curve[near]) * (day - near).days / (far - near).days
        return Price(rounded(value, 6), "between", min(months_apart((far, day)), months_apart((day, near))))


def months_apart(pair):
    far, near = pair
    return 12 * (far.year - near.year) + far.month - near.month


def rounded(amount, places=2):
    return Decimal(amount).quantize(Decimal(10) ** -places, ROUND_HALF_UP)
