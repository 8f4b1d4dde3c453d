from typing import Any

import django.contrib.postgres.fields
import django.db.models.deletion
from django.db import migrations, models
from django.utils import timezone


def leave_a_job(apps: Any, schema_editor: Any) -> None:
    """A worker tallies the closes that are stored already."""
    if apps.get_model("day", "Close").objects.exists():
        apps.get_model("core", "Job").objects.create(name="oversight.backtest", resend_at=timezone.now())


def drop_the_job(apps: Any, schema_editor: Any) -> None:
    apps.get_model("core", "Job").objects.filter(name="oversight.backtest").delete()


class Migration(migrations.Migration):
    dependencies = [
        ("core", "0005_sentences"),
        ("day", "0007_opening"),
        ("members", "0004_accounts_in_order"),
        ("oversight", "0004_sentences"),
    ]

    operations = [
        migrations.CreateModel(
            name="TalliedYear",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("last", models.DateField()),
                ("mark", models.BigIntegerField()),
                (
                    "done_through",
                    models.BigIntegerField(
                        blank=True,
                        help_text="While a job is at work, the id of the last account that is done.",
                        null=True,
                    ),
                ),
                ("was_last", models.DateField()),
                ("was_mark", models.BigIntegerField()),
            ],
            options={
                "constraints": [
                    models.CheckConstraint(condition=models.Q(("id", 1)), name="one_tallied_year")
                ],
            },
        ),
        migrations.CreateModel(
            name="AccountTally",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "account", "days", blank=True, editable=False, primary_key=True, serialize=False
                    ),
                ),
                ("name", models.CharField(max_length=40)),
                ("days", models.SmallIntegerField()),
                ("trials", models.SmallIntegerField()),
                ("breaches", models.SmallIntegerField()),
                (
                    "largest",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.DecimalField(decimal_places=2, max_digits=40),
                        help_text="Its few largest losses.",
                        size=None,
                    ),
                ),
                (
                    "account",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="members.account",
                    ),
                ),
                (
                    "member",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.DO_NOTHING,
                        related_name="+",
                        to="members.member",
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "account tallies",
                "indexes": [
                    models.Index(fields=["member", "-breaches", "name", "days"], name="worst_backtests")
                ],
            },
        ),
        migrations.RunPython(leave_a_job, drop_the_job),
    ]
