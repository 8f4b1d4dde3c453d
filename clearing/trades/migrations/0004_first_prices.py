from django.db import migrations

# Books upgraded during a day may hold series that only a trade has priced. A row for any other is never read.
FIRST_TRADES = """
    INSERT INTO instruments_provisionalprice (date, series_id, price)
    SELECT DISTINCT ON (date, series_id) date, series_id, price FROM trades_leg
    WHERE kind = 'trade' AND date > (SELECT closed_through FROM trades_bookdate) ORDER BY date, series_id, id
"""


class Migration(migrations.Migration):
    dependencies = [("trades", "0003_prices_and_mends"), ("instruments", "0002_prices_and_mends")]
    operations = [migrations.RunSQL(FIRST_TRADES, migrations.RunSQL.noop)]
