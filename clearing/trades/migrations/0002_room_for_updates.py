from django.db import migrations


class Migration(migrations.Migration):
    """With room on its own page, a position changes without touching an index."""

    dependencies = [("trades", "0001_initial")]
    operations = [
        migrations.RunSQL("ALTER TABLE trades_position SET (fillfactor = 90)", migrations.RunSQL.noop)
    ]
