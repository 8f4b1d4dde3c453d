from django.db import migrations

from core.db import partitions


class Migration(migrations.Migration):
    dependencies = [("settlement", "0006_parts")]

    operations = [partitions.migration("settlement_cashflow")]
