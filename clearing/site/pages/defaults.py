"""A default's page: what is left to do, and who has borne what."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

from django.db.models import Min, Q, Sum
from django.utils.translation import gettext as _

from clearing.oversight.models import Default, Draw
from clearing.oversight.selectors import next_steps, outlook, reports
from clearing.oversight.services import defaults, recovery
from clearing.oversight.services.layers import OWN_LAYERS
from clearing.site.pages import parts, tables
from collateral.models import Holding
from core import money, wording
from core.models import Proposal
from core.web.cells import Amount, Linked, page_of
from core.web.pages import Figure, Happening, Included, Page, Part, Tab, listed, tab_of, worded
from core.web.rows import Rows
from members import debts as owing
from members.selectors import in_structure
from settlement.selectors import reports as debts


def _notice(lines: list[str]) -> Included:
    return Included("oversight/notice.html", {"lines": lines})


class DefaultPage(Page):
    model = Default
    fields = ("member", "reason")

    @cached_property
    def remaining(self) -> list[str]:
        return recovery.remaining(self.record)

    def badge(self) -> str:
        return "under-way" if self.remaining else "ended"

    def offers(self, action: str) -> bool:
        return action != "port" or bool(self.remaining)

    def state(self) -> Iterator[Any]:
        default = self.record
        yield worded(
            _("{member} was declared in default at {at}."), member=default.member, at=default.declared_at
        )
        yield from map(wording.local, self.remaining) if self.remaining else [_("The default has ended.")]
        if unanswered := next_steps.unanswered(default):
            yield worded(
                _("No loss can be applied until the bank's answer to {orders} is recorded."),
                orders=listed(unanswered),
            )

    def figures(self) -> Iterator[Figure]:
        default = self.record
        owed = sum(
            (one.left for one in default.member.obligations.filter(settled_at=None, amount__lt=0)), money.ZERO
        )
        yield Figure(_("Unpaid obligations"), Amount(owed, tab_of(default, "debts")))
        yield Figure(_("Owes in all"), Amount(owing.of(default.member).total, tab_of(default, "debts")))
        drawn = dict(default.draws.order_by().values_list("layer").annotate(Sum("amount")))
        for label, layers in (
            (_("Borne by the defaulter"), OWN_LAYERS),
            (_("Borne by its clients"), [Draw.Layer.CLIENT]),
            (_("Borne by the house"), [Draw.Layer.HOUSE]),
            (_("Borne by the other members"), [Draw.Layer.SURVIVORS]),
        ):
            yield Figure(label, Amount(sum((drawn.get(layer, 0) for layer in layers), money.ZERO)))

    def happenings(self) -> Iterator[Happening]:
        default, house = self.record, parts.the_house()
        late, ends = default.member.late_events.filter(began_at__lte=default.declared_at), []
        for event in late.exclude(ended_at__lt=default.declared_at):
            steps = list(parts.lateness([event]))
            if event.ended_at:  # it follows whatever else happened at that moment
                ends.append(steps.pop())
            yield from steps
        declared = default.member.history.filter(defaulted=True).select_related("history_user").last()
        yield Happening(
            default.declared_at,
            _("The default was declared."),
            parts.actor(declared and declared.history_user),
        )
        for at, layer, amount in (
            default.draws.values("at", "layer")
            .annotate(total=Sum("amount"), first=Min("pk"))
            .order_by("first")
            .values_list("at", "layer", "total")
        ):
            pattern = _("{layer} bore {amount}.") if amount > 0 else _("{layer} got back {amount}.")
            yield Happening(at, worded(pattern, layer=Draw.Layer(layer), amount=Amount(abs(amount))), house)
        yield from ends
        for one in default.recoveries.select_related("transfer"):
            yield Happening(
                one.at,
                worded(_("{amount} came in."), amount=Amount(one.amount, page_of(one.transfer))),
                _("The bank"),
            )

    def proposals(self) -> Any:
        return Proposal.objects.filter(
            Q(arguments__default=self.record.pk) | Q(kind="default", arguments__member=self.record.member_id)
        )

    def overview(self) -> list[Part]:
        default = self.record
        account = reports.final_account(default, self.remaining)
        positions = tables.positions(defaults.open_positions(default.member))
        positions.title, positions.empty = _("Still to move or close out"), _("Nothing.")
        account.note = account.note if not self.remaining else ""
        seized = reports.seized(recovery.unsold(default))
        found: list[Part] = [positions, account, *([seized] if seized.rows else [])]
        if "export" in self.request.GET:
            return [*found, *self._draws()]  # their download keeps this address
        ways = outlook.ways_out(default, may_act=self.request.user.has_perm("oversight.change_default"))
        stuck = outlook.in_arrears(default) if self.remaining else []
        return [_notice([*ways]), _notice(stuck), *found]

    def _draws(self) -> list[Part]:
        return [reports.draws(self.record.draws.select_related("account"))]

    def tabs(self) -> dict[str, Tab]:
        member = self.record.member
        held = Holding.objects.filter(in_structure(member.pk, "account__member"))
        return {
            "clients": Tab(_("Clients"), self._clients),
            "debts": Tab(_("Debts"), self._debts),
            "collateral": Tab(_("Collateral"), lambda: [tables.holdings(held)]),
            "draws": Tab(_("Each draw"), self._draws),
            "recoveries": Tab(_("Recoveries"), self._recoveries),
        }

    def _debts(self) -> list[Part]:
        member = self.record.member
        unsettled = tables.obligations(member.obligations.filter(settled_at=None))
        unsettled.empty = _("No obligation is left to settle.")
        return [unsettled, *debts.of_member(self.request.user, member)]

    def _clients(self) -> list[Part]:
        default = self.record

        def move(client: Any) -> Linked | None:
            may = self.request.user.has_perm("oversight.change_default")
            return (
                parts.route(_("Move it"), "admin:oversight_default_port", default.pk, client=client.code)
                if may
                else None
            )

        def staying(name: str, title: str, records: Any, label: str) -> Rows:
            return Rows(
                name,
                title,
                records,
                {_("Client"): "", _("Name"): label, _("Action"): move},
                _("None is left."),
                no_export=True,
            )

        moved = {_("From account"): "source", _("To account"): "target", _("Moves to"): "target.member"}
        return [
            _notice(outlook.in_arrears(default)),
            staying(
                "accounts",
                _("Clients' accounts that have not moved"),
                defaults.clients(default.member),
                "holder",
            ),
            staying(
                "members", _("Non-clearing members that have not moved"), default.member.cleared.all(), "name"
            ),
            Rows(
                "ports",
                _("Accounts that have moved"),
                default.ports.select_related("source", "target__member").order_by("pk"),
                moved,
                _("None has moved."),
            ),
        ]

    def _recoveries(self) -> list[Part]:
        columns: dict[str, Any] = {
            _("When"): "at",
            _("Sold"): lambda one: Amount(one.quantity, asset=one.asset_id),
            _("Received"): lambda one: Amount(one.amount, page_of(one.transfer)),
        }
        return [
            Rows(
                "recoveries",
                _("Recoveries"),
                self.record.recoveries.select_related("transfer"),
                columns,
                _("Nothing has come in."),
            )
        ]
