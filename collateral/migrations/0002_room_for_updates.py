from django.db import migrations


class Migration(migrations.Migration):
    """A close updates each row twice. With room on its own page, neither update touches an index."""

    dependencies = [("collateral", "0001_initial")]
    operations = [
        migrations.RunSQL("ALTER TABLE collateral_cover SET (fillfactor = 33)", migrations.RunSQL.noop)
    ]
