from django.db import migrations

from core.db import partitions


class Migration(migrations.Migration):
    dependencies = [("day", "0005_parts")]

    operations = [partitions.migration("day_positionclose"), partitions.migration("day_accountclose")]
