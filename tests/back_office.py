"""A member's back office. It knows docs/statements.md and the lines that it is sent, and none of the product's code."""

from collections import defaultdict
from fractions import Fraction
from itertools import groupby

OF_THE_CLOSE = ("variation", "expiry", "premium", "margin")


def figure(line, name):
    assert isinstance(line.get(name, "0"), str), line
    return Fraction(line.get(name, "0"))


def centavos(value):
    """Half away from zero."""
    return Fraction(int(abs(value) * 100 + Fraction(1, 2)), 100) * (1 if value > 0 else -1)


def totals(pairs):
    sums = defaultdict(Fraction)
    for key, amount in pairs:
        sums[key] += amount
    return {key: amount for key, amount in sums.items() if amount}


class Reconciled:
    """Making one rebuilds every total of a statement, and fails on any that differs."""

    def __init__(self, statement):
        self.date, self.lines = statement["date"], statement["lines"]
        assert self.lines[-1] == {"section": "end", "kind": "end", "number": len(self.lines) - 1}
        self.opening, self.closing, self.prices, self.previous = {}, {}, {}, {}
        self.earned = []
        for key, own in groupby(self.of("position"), lambda one: (one["account"], one["item"])):
            self._position(key, list(own))
        for key, own in groupby(
            self.of("collateral"), lambda one: (one["account"], one["item"], one["purpose"])
        ):
            self._rolls(key, list(own))
        for account, own in groupby(self.of("margin"), lambda one: one["account"]):
            self._margin(account, {one["kind"]: figure(one, "amount") for one in own})
        for one in self.of("fee"):
            due = -figure(one, "quantity") * figure(one, "price")
            assert figure(one, "amount") == (centavos(due) if one["kind"] == "invoice" else due), one
        self.payments = self._payments()

    def of(self, section, *kinds):
        return [
            one for one in self.lines if one["section"] == section and (one["kind"] in kinds or not kinds)
        ]

    def _rolls(self, key, lines):
        first, *moves, last = lines
        assert (first["kind"], last["kind"]) == ("opening", "closing") and key not in self.opening, lines
        moved = sum(figure(one, "quantity") for one in moves if one["kind"] != "mark")
        self.opening[key], self.closing[key] = figure(first, "quantity"), figure(last, "quantity")
        assert self.opening[key] + moved == self.closing[key], lines

    def _position(self, key, lines):
        self._rolls(key, lines)
        account, series = key
        held = cost = 0
        before = figure(lines[0], "previous_price")
        if "previous_price" in lines[0]:
            self.previous[series] = before
        is_option, is_swap = series.endswith((" C", " P")), " from " in series
        for one in lines[:-1]:
            if one["kind"] != "mark":
                quantity, own = figure(one, "quantity"), figure(one, "cost")
                held, cost = held + quantity, cost + own
                is_traded = one.get("date") == self.date and one["kind"] != "reversal"
                if own and not (is_swap and one["kind"] == "opening"):
                    assert own == quantity * (figure(one, "price") if is_traded or is_swap else before), lines
                continue
            if one.get("concept") != "premium":
                assert figure(one, "quantity") == held, lines
                if "price" in one:
                    self.prices[series] = figure(one, "price")
            if "concept" not in one:
                assert figure(one, "amount") == 0, lines
                continue
            contracts, paid = (0, cost) if one["concept"] == "premium" else (held, 0 if is_option else cost)
            amount = centavos(
                (contracts * figure(one, "price") - paid) * figure(one, "multiplier") / one["divisor"]
            )
            assert (figure(one, "cost"), figure(one, "amount")) == (paid, amount), lines
            self.earned.append(((account, one["session"], one["concept"]), amount))

    def _margin(self, account, figures):
        call = max(figures["margin"] - figures["collateral"] - figures.get("called-before", 0), 0)
        assert figures["call"] == call and figures.get("called-before", 0) >= 0, figures
        self.earned.append(((account, "daily-settlement", "margin"), -call))

    def _payments(self):
        """By payer, date and session: what the bank moves, or else the net."""
        flows = self.of("cash")
        assert totals(self.earned) == totals(
            ((one["account"], one["session"], one["concept"]), figure(one, "amount"))
            for one in flows
            if one["concept"] in OF_THE_CLOSE
        )

        def by_round(lines):
            return totals(
                ((one["payer"], one["date"], one["session"]), figure(one, "amount")) for one in lines
            )

        assert by_round(flows) == by_round(self.of("payment", "net"))
        due = by_round(flows + self.of("payment", "set-off", "default", "held"))
        paying = {one["payer"] for one in self.of("payment") if one["kind"] != "net"}
        assert {key: amount for key, amount in due.items() if key[0] in paying} == by_round(
            self.of("payment", "bank")
        )
        return due


def follows(earlier, later):
    """The statements of two closes in a row open as they closed, at the same prices."""

    def merged(statements, name):
        return [pair for one in statements for pair in getattr(one, name).items()]

    assert len(dict(merged(later, "opening"))) == len(merged(later, "opening")), "it is in two statements"
    assert totals(merged(earlier, "closing")) == totals(merged(later, "opening"))
    prices = dict(merged(earlier, "prices"))
    assert [pair for pair in merged(later, "previous") if prices.get(pair[0], pair[1]) != pair[1]] == []
