"""Which features were live at once in one clearing member's structure. A deed counts until the day's close."""

from collections import defaultdict
from itertools import combinations

from core.db import sql
from tests.whole.cast import CLEARERS

STATES = """
    WITH held AS (
        SELECT account_id, product.* FROM trades_position JOIN instruments_series series ON series.id = series_id
        JOIN instruments_product product ON product.code = product_id WHERE quantity <> 0
    ), delivering AS (
        SELECT account_id, pair.status, delivery.status stage FROM settlement_pair pair
        JOIN settlement_party party ON party.id IN (seller_id, buyer_id)
        JOIN settlement_delivery delivery ON delivery.id = pair.delivery_id WHERE delivery.status <> 'done'
    ), of_accounts (account_id, feature) AS (
        SELECT account_id, family FROM held
        UNION SELECT account_id, kind FROM held WHERE kind IN ('forward', 'option')
        UNION SELECT account_id, 'exercise' FROM trades_leg JOIN instruments_series series ON series.id = series_id
            WHERE kind = 'expiry' AND "right" <> '' AND price > 0 AND settlement_date >= %(day)s
        UNION SELECT account_id, 'delivery' FROM delivering
        UNION SELECT account_id, 'failed delivery' FROM delivering WHERE stage = 'failed'
        UNION SELECT account_id, 'posted ' || kind FROM collateral_holding
            JOIN collateral_asset ON code = asset_id WHERE kind <> 'cash'
        UNION SELECT account_id, kind FROM collateral_request WHERE ended_at IS NULL
        UNION SELECT account_id, 'call' FROM collateral_call WHERE ended_at IS NULL
        UNION SELECT source_id, 'give-up' FROM trades_amendment WHERE status = 'waiting'
        UNION SELECT account_id, 'invoice' FROM settlement_cashflow
            WHERE concept = 'fee' AND obligation_id IN (SELECT id FROM settlement_obligation WHERE settled_at IS NULL)
    ), of_members (member_id, feature) AS (
        SELECT member_id, feature FROM of_accounts JOIN members_account ON id = account_id
        UNION SELECT member_id, 'withholding' FROM gateways_withheld
        UNION SELECT member_id, 'set-off' FROM settlement_setoff WHERE (at AT TIME ZONE 'America/Bogota')::date = %(day)s
        UNION SELECT member_id, CASE WHEN amount > 0 THEN 'shared loss' ELSE 'refund' END
            FROM oversight_draw JOIN members_account account ON account.id = account_id
            WHERE layer = 'survivors' AND (at AT TIME ZONE 'America/Bogota')::date = %(day)s
        UNION SELECT member_id, 'lateness' FROM settlement_lateevent WHERE ended_at IS NULL
        UNION SELECT id, CASE WHEN defaulted THEN 'default' ELSE 'suspension' END FROM members_member WHERE suspended
    )
    SELECT DISTINCT clearer.code, feature FROM of_members JOIN members_member member ON member.id = member_id
    JOIN members_member clearer ON clearer.id = coalesce(member.clearer_id, member.id)
"""


class Meetings:
    def __init__(self):
        self.deeds, self.pairs = defaultdict(set), set()

    def note(self, feature, members, day):
        """With no members, it is a change for the whole house."""
        for code in [member.clearing_member.code for member in members] or CLEARERS:
            self.deeds[day].add((code, str(feature)))

    def count(self, day):
        live = defaultdict(set)
        for code, feature in [*sql.rows(STATES, day=day), *self.deeds[day]]:
            live[code].add(feature)
        for features in live.values():
            self.pairs.update(combinations(sorted(features), 2))


def table(runs):
    """In how many runs each pair met."""
    counts = defaultdict(int)
    for pairs in runs:
        for pair in pairs:
            counts[tuple(pair)] += 1
    names = sorted({name for pair in counts for name in pair})
    never = [" + ".join(pair) for pair in combinations(names, 2) if pair not in counts]
    yield " " * 19 + "".join(f"{number:4}" for number in range(1, len(names)))
    for number, name in enumerate(names):
        cells = "".join(f"{counts.get((other, name), '.'):>4}" for other in names[:number])
        yield f"{number + 1:2} {name:16}{cells}"
    yield f"{len(counts)} of the {len(counts) + len(never)} pairs of {len(names)} features met, in {len(runs)} runs."
    if 0 < len(never) <= 40:
        yield f"These never did: {'; '.join(never)}."
