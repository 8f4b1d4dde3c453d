"""The pages of a delivery, and of one pair in it."""

from collections.abc import Iterator
from typing import Any

from django.db.models import Q, QuerySet, Sum
from django.utils.translation import gettext as _

from clearing.day.models import Close
from clearing.site.pages import parts, tables
from core import money
from core.models import Proposal
from core.web.cells import Amount, Linked, Paid, State, page_of
from core.web.page_view import LATEST
from core.web.pages import Figure, Happening, Page, Part, Tab, tab_of, worded
from core.web.rows import Rows
from gateways.models import Transfer
from settlement.models import Delivery, LateEvent, Pair
from settlement.selectors import waiting
from settlement.services.delivery import interventions


class DeliveryPage(Page):
    model = Delivery
    fields = ("series", "started_at", "share")

    def state(self) -> Iterator[Any]:
        delivery = self.record
        yield worded(
            _("The day of delivery of {series} is {date}."),
            series=delivery.series,
            date=delivery.series.settlement_date,
        )
        yield waiting.of_delivery(delivery)
        if (
            delivery.status == Delivery.Status.FAILED
            and delivery.pairs.filter(status=Pair.Status.OPEN).exists()
        ):
            yield _("Open a pair that has not ended to buy it in, or to settle it in cash.")

    def figures(self) -> Iterator[Figure]:
        delivery = self.record
        yield Figure(_("Final price"), Linked(delivery.price, tab_of(delivery.series, "prices")))
        held = delivery.parties.filter(contracts__gt=0).aggregate(total=Sum("contracts", default=0))["total"]
        yield Figure(_("Contracts"), Linked(held, tab_of(delivery, "parties")))
        totals = dict(delivery.pairs.order_by().values_list("status").annotate(Sum("amount")))
        labels = {
            Pair.Status.OPEN: _("Still to exchange"),
            Pair.Status.DELIVERED: _("Delivered"),
            Pair.Status.CASH: _("Settled in cash"),
        }
        for status, label in labels.items() if totals else ():
            yield Figure(label, Amount(totals.get(status, money.ZERO)), _("At what the buyers pay"))

    def happenings(self) -> Iterator[Happening]:
        delivery, house = self.record, parts.the_house()
        if close := Close.objects.defer("model").filter(date__gte=delivery.series.final_day).last():
            yield Happening(
                close.published_at, worded(_("{close} sent the series to delivery."), close=close), house
            )
        if delivery.started_at:
            yield Happening(delivery.started_at, _("The day of delivery began."), house)
        yield from parts.orders(reversed(_transfers(delivery).select_related("member")[:LATEST]))
        yield from parts.lateness(_late(delivery).select_related("member"))

    def proposals(self) -> Any:
        about = Q(
            kind__in=("buy-in", "pair-in-cash"),
            arguments__pair__in=list(self.record.pairs.values_list("pk", flat=True)),
        )
        about |= Q(
            kind="delivered-bond", arguments__party__in=list(self.record.parties.values_list("pk", flat=True))
        )
        return Proposal.objects.filter(about)

    def overview(self) -> list[Part]:
        rows = self.record.pairs.select_related("seller__account", "buyer__account").order_by("-status", "pk")
        columns = {
            _("Pair"): "",
            _("Seller"): "seller.account",
            _("Buyer"): "buyer.account",
            _("The seller delivers"): lambda one: Amount(one.quantity, asset=one.asset_id),
            _("The buyer pays"): lambda one: Amount(one.amount, page_of(one)),
            _("Status"): lambda one: State(one.status),
        }
        return [
            Rows("pairs", _("Pairs"), rows, columns, _("Sellers and buyers are paired once the notices end."))
        ]

    def tabs(self) -> dict[str, Tab]:
        delivery = self.record
        return {
            "parties": Tab(_("Buyers and sellers"), lambda: [tables.parties(delivery.parties.all())]),
            "transfers": Tab(_("Transfers"), lambda: [tables.transfers(_transfers(delivery))]),
            "late": Tab(_("Late events"), lambda: [tables.late_events(_late(delivery))]),
        }


class PairPage(Page):
    model = Pair
    fields = ("delivery", "level", "contracts", "due_asset", "due_quantity")

    def state(self) -> Iterator[Any]:
        pair = self.record
        yield worded(
            _("Under {delivery}, {seller} owes {lot} to {buyer}, against {amount}."),
            delivery=pair.delivery,
            seller=pair.seller.account,
            buyer=pair.buyer.account,
            lot=Amount(pair.quantity, asset=pair.asset_id),
            amount=Amount(pair.amount),
        )
        if pair.status == Pair.Status.CASH:
            yield _("Nothing was delivered, and it was settled in cash.")
        elif pair.status == Pair.Status.DELIVERED:
            yield (
                _("Both have been exchanged.")
                if pair.bought_for is None
                else _("The house bought the securities in, and delivered them.")
            )
        else:
            yield waiting.of_delivery(pair.delivery)
            if interventions.is_failed(pair) and pair.buyer.prefers_cash:
                yield _("The buyer has asked for cash, and not for a buy-in.")

    def figures(self) -> Iterator[Figure]:
        pair = self.record
        note = worded(
            _("Contracts: {number}. Final price: {price}"),
            number=pair.contracts,
            price=Linked(pair.delivery.price, tab_of(pair.delivery.series, "prices")),
        )
        yield Figure(_("The buyer pays"), Amount(pair.amount), note)
        if pair.bought_for is not None:
            yield Figure(_("What the house paid in all"), Amount(pair.bought_for))
        if pair.status == Pair.Status.CASH:
            yield Figure(_("The buyer's difference in price"), Paid(pair.difference))
            yield Figure(_("The buyer's part of the penalty"), Paid(pair.penalty))

    def proposals(self) -> Any:
        return Proposal.objects.filter(kind__in=("buy-in", "pair-in-cash"), arguments__pair=self.record.pk)


def _transfers(delivery: Delivery) -> QuerySet[Transfer]:
    return Transfer.objects.filter(movement__delivery=delivery)


def _late(delivery: Delivery) -> QuerySet[LateEvent]:
    return LateEvent.objects.filter(subject__startswith=f"delivery:{delivery.pk}:")
