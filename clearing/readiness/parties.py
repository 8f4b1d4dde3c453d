"""The staff, the members and the venues."""

from collections.abc import Iterator

from django.db.models import Model, Q
from django.utils import timezone

from clearing.readiness.needs import Need, Place, new, page
from collateral.models import Holding
from core.facts import dotted, say
from core.models import Proposal
from core.web.admin_bases import admin_url
from instruments.models import Segment
from members.models import Account, ApiToken, Member, Role, Scope, User, Venue
from members.services import staff as house_staff


def staff() -> Iterator[Need]:
    people = house_staff.people()
    for role in house_staff.short_roles([one for one in people if one.is_a_persons]):
        what = say("Fewer than two people can act as {role:lower}.", role=Role(role).label)
        then = "What that role proposes, nobody can approve."
        yield Need(True, what, then, Place("contraparte init"))
    for one in people:
        if not one.is_a_persons:
            yield Need(
                False, one.username, "This login has not set its password.", Place("contraparte invite USER")
            )
        if not one.email:
            then = "This login has no e-mail address, and gets no alert."
            yield Need(False, one.username, then, _record("members.user", one))
    if not any(one.is_superuser for one in people):
        then = "Staff logins can be changed only from the shell."
        yield Need(False, "There is no superuser.", then, Place("contraparte init --superuser NAME"))


def approvals() -> Iterator[Need]:
    for one in Proposal.objects.filter(status=Proposal.Status.WAITING).defer("file"):
        then = "This has no effect until a second person, whose role could have proposed it, approves."
        yield Need(False, one.summary, then, _record("core.proposal", one))


def members() -> Iterator[Need]:
    accounts = Account.objects.filter(closed=False)
    if len(accounts[:2]) < 2:
        place = page("members.account") if Member.objects.exists() else page("members.member")
        yield Need(
            True, "There are fewer than two open accounts of members.", "No trade can be accepted.", place
        )
    administrators = User.objects.filter(role=Role.ADMINISTRATOR, is_active=True)
    invited = {one.member_id for one in administrators}
    administered = {one.member_id for one in administrators if one.is_a_persons}
    with_accounts = set(accounts.order_by().values_list("member", flat=True).distinct())
    posted = Holding.objects.filter(counted__gt=0).order_by()
    covered = set(posted.values_list("account__member", flat=True).distinct())
    for member in Member.objects.filter(defaulted=False).select_related("payment_agent"):
        if member.pk not in invited:
            then = "This member has no administrator, so nobody manages its users, collateral or tokens."
            yield Need(
                True, member.code, then, new("members.user", member=member.pk, role=Role.ADMINISTRATOR)
            )
        elif member.pk not in administered:
            then = "This member's administrator has not set its password. A worker mails the invitation."
            yield Need(True, member.code, then, Place("contraparte invite USER"))
        if member.pk not in with_accounts:
            then = "This member has no open account, and cannot trade."
            yield Need(False, member.code, then, new("members.account", member=member.pk))
        elif member.pk not in covered:
            then = (
                "This member has no collateral. A trade that needs cover is rejected, and margin is called."
            )
            yield Need(False, member.code, then, page("collateral.request"))
        if not member.clearer_id:
            yield from _of_a_clearer(member)


def daily_accounts() -> Iterator[Need]:
    accounts = Account.objects.filter(closed=False).values_list("member", "member__code", "segment")
    daily, residual = (
        set(accounts.filter(kind=kind)) for kind in (Account.Kind.DAILY, Account.Kind.RESIDUAL)
    )
    for pk, code, segment in sorted(daily - residual):
        then = (
            "This member has a daily account and no residual one, so what it does not allocate is not swept."
        )
        place = new("members.account", member=pk, segment=segment, kind=Account.Kind.RESIDUAL)
        yield Need(False, dotted(code, Segment(segment).label), then, place)


def _of_a_clearer(member: Member) -> Iterator[Need]:
    own, payer = _record("members.member", member), member.payment_agent or member
    if not payer.can_be_paid:
        then = "This member, or its agent, has no account and no BIC. Real payments to it are withheld."
        yield Need(True, member.code, then, own if payer is member else _record("members.agent", payer))
    if not member.technical_equity * member.limit_share:
        then = "This member's intraday limit is zero. Whatever its collateral does not cover is rejected."
        yield Need(False, member.code, then, own)
    elif member.limit_share == Member._meta.get_field("limit_share").default:
        yield Need(False, member.code, "This member's limit is the default share of its equity.", own)


def venues() -> Iterator[Need]:
    known = list(Venue.objects.all())
    if not known:
        yield Need(
            True, "There is no venue.", "No trade can be sent, or loaded from a file.", new("members.venue")
        )
    live = Q(revoked=False, expires_at__gt=timezone.now(), user__is_active=True)
    sending = set(
        ApiToken.objects.filter(live, scopes__contains=[Scope.TRADES]).values_list("user__venue", flat=True)
    )
    logins = {one.venue_id: one for one in User.objects.filter(role=Role.VENUE, is_active=True)}
    mute = [venue for venue in known if venue.pk not in sending]
    for venue in mute:
        login = logins.get(venue.pk)
        place = (
            _record("members.user", login) if login else new("members.user", venue=venue.pk, role=Role.VENUE)
        )
        then = "This venue has no user with a live token. Its trades can only be loaded by staff."
        yield Need(len(mute) == len(known), venue.code, then, place)


def _record(target: str, record: Model) -> Place:
    return page(target)._replace(url=admin_url(record))
