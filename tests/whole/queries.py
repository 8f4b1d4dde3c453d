"""The facts that the invariants read. Most of these return only what is wrong."""

BOOKS = "SELECT book, asset, sum(amount), sum(greatest(amount, 0)) FROM core_balance GROUP BY 1, 2"

WAITING = """
    SELECT (SELECT min(reference) FROM trades_trade WHERE status = 'received'),
        EXISTS (SELECT FROM settlement_obligation WHERE settled_at IS NULL AND amount < 0)
        OR EXISTS (SELECT FROM settlement_pendingflow WHERE amount < 0 AND concept <> 'fee')
"""

PURPOSE = """
    SELECT 'obligation', id, 0 FROM settlement_obligation WHERE transfer_id = %(id)s
    UNION ALL SELECT 'request', id, 0 FROM collateral_request WHERE transfer_id = %(id)s
    UNION ALL SELECT 'delivery', delivery_id, coalesce(party_id, 0) FROM settlement_movement WHERE transfer_id = %(id)s
"""

ACCOUNTS = """(
    SELECT account.*, coalesce(clearer_id, member.id) clearer FROM members_account account
    JOIN members_member member ON member.id = member_id
)"""

OVERDUE = f"""
    SELECT 'default' FROM members_member WHERE id = %(member)s AND defaulted
    UNION SELECT 'a payment' FROM settlement_obligation own JOIN settlement_round round ON round.id = round_id
        LEFT JOIN gateways_transfer transfer ON transfer.id = transfer_id
        WHERE own.member_id = %(member)s AND amount < 0 AND own.settled_at IS NULL AND due_at < %(now)s
            AND transfer.status IS DISTINCT FROM 'confirmed'
    UNION SELECT 'a call' FROM collateral_call JOIN {ACCOUNTS} account ON account.id = account_id
        WHERE clearer = %(member)s AND ended_at IS NULL AND deadline < %(now)s
    UNION SELECT 'a delivery' FROM settlement_pair pair JOIN settlement_party party ON party.id = seller_id
        JOIN settlement_delivery delivery ON delivery.id = pair.delivery_id
        WHERE clearer_id = %(member)s AND pair.status = 'open' AND bought_for IS NULL AND delivery.status = 'failed'
            AND NOT EXISTS (
                SELECT FROM settlement_movement JOIN gateways_transfer transfer ON transfer.id = transfer_id
                WHERE party_id = party.id AND direction = 'in' AND transfer.status = 'confirmed'
            )
"""

PAID_BEFORE_COLLECTED = """
    SELECT 'obligation', paid.id, 'is paid while', owed.id, 'is uncollected'
    FROM settlement_obligation paid JOIN settlement_obligation owed USING (round_id)
    WHERE paid.transfer_id = %(id)s AND owed.amount < 0 AND owed.settled_at IS NULL
"""

BORNE = """(
    SELECT member_id, sum(amount) bore FROM oversight_draw JOIN oversight_default own ON own.id = default_id
    WHERE layer = 'survivors' GROUP BY 1 HAVING sum(amount) > 0
)"""

# Here every account of the equity segment settles the deliveries of one in the derivatives segment.
SURVIVORS_BEFORE_DEFAULTER = f"""
    SELECT 'they bore', bore, 'while', code, 'has', quantity - reserved, 'of', asset_id
    FROM {BORNE} borne JOIN members_account account USING (member_id) JOIN collateral_holding ON account_id = account.id
    WHERE member_id = %(member)s AND kind <> 'third-party' AND quantity > reserved
"""

SURVIVORS_BEFORE_REMAINDER = f"""
    SELECT 'they bore', bore, 'and', code, 'is paid its remainder'
    FROM {BORNE} borne JOIN members_account account USING (member_id)
    JOIN collateral_request ON account_id = account.id WHERE account.kind <> 'third-party' AND transfer_id = %(id)s
"""

UNPAID = """(
    SELECT account_id, concept, flow.amount, member_id FROM settlement_obligation own JOIN (
        SELECT obligation_id, account_id, concept, amount FROM settlement_cashflow
        UNION ALL SELECT obligation_id, account_id, concept, amount FROM settlement_carriedflow
    ) flow ON own.id = obligation_id WHERE settled_at IS NULL
)"""

ACCOUNTS_OWE = f"""
    SELECT code, -amount FROM {ACCOUNTS} account JOIN (
        SELECT account_id, concept, amount, member_id FROM {UNPAID} unpaid
        UNION ALL SELECT account_id, concept, amount, clearer_id FROM settlement_pendingflow
        UNION ALL SELECT account_id, concept, part.amount, member_id FROM settlement_setoffpart part
            JOIN settlement_setoff made ON made.id = set_off_id
        UNION ALL SELECT account_id, 'shortfall', -amount, member_id FROM oversight_shortfall
            JOIN oversight_default own ON own.id = default_id
        UNION ALL SELECT account_id, 'delivery', -amount, clearer_id FROM settlement_pair pair
            JOIN settlement_party party ON party.id = buyer_id WHERE pair.status = 'delivered' AND stated > -amount
    ) flows ON account.id = account_id
    WHERE concept NOT IN ('margin', 'fee') AND coalesce(flows.member_id, clearer) = %(member)s
"""

CLIENTS_BORE = """
    SELECT code, sum(amount) FROM oversight_draw JOIN oversight_default own ON own.id = default_id
    JOIN members_account account ON account.id = account_id
    WHERE layer <> 'survivors' AND (kind = 'third-party' OR account.member_id <> own.member_id) GROUP BY 1
"""

# An account and the one in which its deliveries settle are one holder's.
HOLDERS = f"""(
    SELECT account.id account_id, coalesce(account.final_account_id, account.id) holder, account.code
    FROM {ACCOUNTS} account JOIN members_member member ON member.id = clearer WHERE NOT defaulted
)"""

# Pairing and corporate events come after the close has made its calls. What they add is called by the next.
UNCOVERED = f"""
    SELECT string_agg(code, ' '), 'has a margin of', sum(cover.margin), 'with', sum(position), 'posted, and is called', sum(called)
    FROM collateral_cover cover JOIN {HOLDERS} holders USING (account_id)
    LEFT JOIN (SELECT account_id, margin FROM day_accountclose WHERE date = %(day)s) closed USING (account_id)
    LEFT JOIN (
        SELECT coalesce(target_id, account_id) account_id, -sum(amount) called FROM {UNPAID} unpaid
        LEFT JOIN oversight_port ON source_id = account_id WHERE concept = 'margin' GROUP BY 1
    ) calls USING (account_id)
    GROUP BY holder HAVING least(sum(cover.margin), sum(closed.margin)) > sum(position + coalesce(called, 0)) + 1000
"""

LEFT_BEHIND = """
    SELECT code, 'keeps cash to spare, while the account of its deliveries lacks', final.margin - final.position
    FROM members_account account JOIN collateral_cover own ON own.account_id = account.id
    JOIN collateral_cover final ON final.account_id = final_account_id
    JOIN collateral_holding held ON held.account_id = account.id AND purpose = 'position' AND asset_id = 'COP'
    WHERE final.margin > final.position + 1000 AND counted > 0 AND own.position > own.margin + own.owed + own.unpaid + 1000
        AND NOT EXISTS (SELECT FROM collateral_request WHERE account_id = account.id AND ended_at IS NULL)
"""

UNCOVERED_BY_RELEASE = """
    SELECT code, 'is left', own.position, 'for a margin of', own.margin, 'and a delivery that lacks', lacks
    FROM members_account JOIN collateral_cover own ON own.account_id = id
    LEFT JOIN collateral_cover final ON final.account_id = final_account_id, greatest(final.margin - final.position, 0) lacks
    WHERE id = %(account)s AND own.position < own.margin + lacks
"""

UNMARGINED = """
    SELECT account.code, 'has no margin for its delivery' FROM settlement_pair pair
    JOIN settlement_party party ON party.id IN (seller_id, buyer_id)
    JOIN members_account account ON account.id = settles_in_id LEFT JOIN collateral_cover cover ON cover.account_id = account.id
    JOIN settlement_delivery delivery ON delivery.id = pair.delivery_id
    JOIN trades_position held ON held.account_id = account.id AND held.series_id = delivery.series_id
    WHERE pair.status = 'open' AND held.quantity <> 0 AND coalesce(margin, 0) = 0
"""

COUNTED = "SELECT asset_id, 'counts for', counted FROM collateral_holding WHERE asset_id = %(asset)s AND counted > 0"

# Of the legs of one sign in an account, some are the other half of moving the opposite sign out.
MOVED_TWICE = """
    WITH moved AS (
        SELECT source_id account_id, series_id, sign(quantity) side, sum(abs(quantity)) gone
        FROM trades_amendment WHERE status = 'done' GROUP BY 1, 2, 3
    )
    SELECT code, 'moved', moved.gone, 'out of series', series_id, 'and had', booked - coalesce(other.gone, 0)
    FROM moved JOIN members_account ON id = account_id
    LEFT JOIN (SELECT account_id, series_id, -side side, gone FROM moved) other USING (account_id, series_id, side),
    LATERAL (
        SELECT coalesce(sum(abs(quantity)), 0) booked FROM trades_leg leg
        WHERE leg.account_id = moved.account_id AND leg.series_id = moved.series_id AND sign(quantity) = moved.side
    ) legs
    WHERE moved.gone > booked - coalesce(other.gone, 0)
"""

MOVES_OUT_OF_BALANCE = """
    SELECT code, 'gains', sum(quantity), 'contracts and', sum(quantity * price), 'on', date
    FROM trades_leg JOIN instruments_series series ON series.id = series_id WHERE date = %(day)s
    GROUP BY code, date HAVING sum(quantity) <> 0 OR abs(sum(quantity * price)) > 0.0000001 * sum(abs(quantity))
"""

# All that a future or forward has paid an account is what its legs have gained. A later annulment pays by a mend.
CASH_UNLIKE_LEGS = """
    SELECT account_id, code, 'has paid', paid, 'and gained', gained FROM (
        SELECT account_id, series_id, series.code, sum(quantity * (mark.price - leg.price)) * series.multiplier gained
        FROM trades_leg leg JOIN trades_mark mark USING (series_id) JOIN instruments_series series ON series.id = series_id
        WHERE mark.date = %(day)s AND leg.date <= %(day)s AND "right" = '' AND start IS NULL
        GROUP BY 1, 2, 3, series.multiplier HAVING NOT bool_or(kind = 'reversal')
    ) legs JOIN (
        SELECT account_id, series_id, sum(amount) paid, count(*) closes FROM day_positionclose GROUP BY 1, 2
    ) cash USING (account_id, series_id)
    WHERE abs(paid - gained) > 0.01 * closes
"""

HOLDING = """
    SELECT member_id FROM members_account WHERE id IN (
        SELECT account_id FROM collateral_holding WHERE asset_id = %(asset)s
        UNION SELECT account_id FROM trades_position JOIN instruments_series series ON series.id = series_id
        JOIN instruments_product product ON product.code = product_id WHERE underlying = %(asset)s AND %(traded)s
    )
"""

ENDED = """(
    SELECT delivery.*, multiplier FROM settlement_delivery delivery JOIN instruments_series series ON series.id = series_id
    WHERE status = 'done' AND NOT EXISTS (
        SELECT FROM settlement_movement JOIN gateways_transfer transfer ON transfer.id = transfer_id
        WHERE delivery_id = delivery.id AND status = 'sent'
    )
)"""

# A defaulter's shares stay in the house.
DELIVERED = f"""
    SELECT delivery.id, party.id, pair.asset_id, multiplier * sum(pair.contracts * CASE
        WHEN pair.status <> 'delivered' THEN 0 WHEN party.id = buyer_id THEN -1 WHEN bought_for IS NULL THEN 1 ELSE 0
    END)
    FROM settlement_pair pair JOIN settlement_party party ON party.id IN (seller_id, buyer_id)
    JOIN {ENDED} delivery ON delivery.id = pair.delivery_id
    WHERE NOT EXISTS (SELECT FROM settlement_escrowentry WHERE holder = party.id AND asset <> 'COP' AND cause = 'default')
    GROUP BY 1, 2, 3, multiplier
"""

DELIVERY_CASH = f"""
    SELECT id, price * multiplier * (
        SELECT coalesce(sum(contracts), 0) FROM settlement_pair
        WHERE delivery_id = delivery.id AND bought_for IS NOT NULL AND status = 'delivered'
    ) - (SELECT coalesce(sum(quantity), 0) FROM settlement_escrowentry WHERE delivery_id = delivery.id AND asset = 'COP')
    FROM {ENDED} delivery
"""

# Of each member with nothing under way: what its statements show, less what was set off against its calls,
# and less a payout that came back too late to be reopened.
STATED = f"""
    SELECT id, code, (
        SELECT coalesce(sum(flow.amount), 0) FROM settlement_cashflow flow
        JOIN settlement_obligation own ON own.id = obligation_id WHERE member_id = member.id AND settled_at IS NOT NULL
    ) + (
        SELECT coalesce(sum(line.amount), 0) FROM settlement_setoff own JOIN core_entry entry ON key = 'set-off:' || own.id
        JOIN core_line line ON entry_id = entry.id WHERE member_id = member.id AND book NOT IN ('member', 'delivery')
    ) - (
        SELECT coalesce(sum(amount), 0) FROM gateways_break own JOIN gateways_transfer transfer ON transfer.id = transfer_id
        WHERE member_id = member.id AND own.kind = 'returned'
    )
    FROM members_member member WHERE NOT defaulted AND NOT EXISTS (
        SELECT FROM settlement_obligation WHERE member_id = member.id AND settled_at IS NULL AND (transfer_id IS NOT NULL OR set_off > 0)
    ) AND NOT EXISTS (
        SELECT FROM settlement_party WHERE clearer_id = member.id AND delivery_id NOT IN (SELECT id FROM {ENDED} ended)
    )
"""

POSTED = """
    SELECT coalesce(-sum(amount), 0) FROM core_balance WHERE asset = %(asset)s AND book NOT IN ('depository', 'delivery')
"""

UNFINISHED = """
    SELECT 'round', pay_date || ' ' || session FROM settlement_round WHERE status <> 'settled'
    UNION ALL SELECT 'delivery', id || ' ' || status || ' ' || obstacle FROM settlement_delivery WHERE status <> 'done'
    UNION ALL SELECT 'request', id || ' ' || status FROM collateral_request WHERE ended_at IS NULL
    UNION ALL SELECT 'call', id || ' ' || purpose FROM collateral_call WHERE ended_at IS NULL
    UNION ALL SELECT 'late event', subject FROM settlement_lateevent WHERE ended_at IS NULL
    UNION ALL SELECT 'transfer', description FROM gateways_transfer WHERE status = 'sent'
    UNION ALL SELECT 'withheld', description FROM gateways_withheld
    UNION ALL SELECT 'pending', concept FROM settlement_pendingflow
    UNION ALL SELECT 'book', concat_ws(' ', book, owner, asset, amount) FROM core_balance WHERE amount <> 0
        AND book IN ('member', 'called', 'transit', 'interest', 'delivery', 'mends', 'close-out', 'default', 'seized')
    UNION ALL SELECT 'the collateral of a defaulter', account.code FROM collateral_holding
        JOIN members_account account ON account.id = account_id JOIN members_member member ON member.id = member_id WHERE defaulted
"""
