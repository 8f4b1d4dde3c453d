from core.audit import Change
from core.facts import say
from members.models import Account


def final_account(account: Account, segment: str) -> Account:
    """Where the account's deliveries settle. If its member has named no open one, the house opens one."""
    if account.final_account is None or account.final_account.closed:
        change, member = (
            Change.by_system("delivery", say("Opened for the deliveries of {account}", account=account)),
            account.member,
        )
        if segment not in member.segments:
            member.segments = [*member.segments, segment]
            change.save(member)
        code = f"{account.code[:37]}-EQ"
        code = f"{account.code[:20]}-EQ.{account.pk}" if Account.objects.filter(code=code).exists() else code
        kind = Account.Kind.THIRD_PARTY if account.kind == Account.Kind.THIRD_PARTY else Account.Kind.OWN
        account.final_account = change.save(
            Account(
                code=code,
                member=member,
                kind=kind,
                segment=segment,
                holder=account.holder,
                equity_only=account.equity_only,
            )
        )
        change.sign(account).save()
    return account.final_account
