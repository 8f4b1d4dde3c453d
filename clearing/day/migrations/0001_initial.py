import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("instruments", "0001_initial"),
        ("members", "0001_initial"),
    ]

    operations = [
        migrations.CreateModel(
            name="Close",
            fields=[
                ("date", models.DateField(primary_key=True, serialize=False)),
                ("pay_date", models.DateField()),
                ("published_at", models.DateTimeField()),
                (
                    "model",
                    models.JSONField(
                        help_text="The margin kernel's inputs, from which each margin is explained."
                    ),
                ),
            ],
            options={
                "ordering": ["-date"],
            },
        ),
        migrations.CreateModel(
            name="PositionClose",
            fields=[
                (
                    "pk",
                    models.CompositePrimaryKey(
                        "date",
                        "account",
                        "series",
                        blank=True,
                        editable=False,
                        primary_key=True,
                        serialize=False,
                    ),
                ),
                ("date", models.DateField()),
                ("quantity", models.BigIntegerField(help_text="Before any expiry at this close.")),
                ("traded", models.BigIntegerField(help_text="The day's net purchases.")),
                (
                    "amount",
                    models.DecimalField(
                        decimal_places=2, help_text="Variation, or what is paid at expiry.", max_digits=24
                    ),
                ),
                ("premium", models.DecimalField(decimal_places=2, max_digits=24)),
                (
                    "account",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="members.account",
                    ),
                ),
                (
                    "series",
                    models.ForeignKey(
                        db_constraint=False,
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="instruments.series",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Session",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("date", models.DateField()),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("daily-settlement", "Daily settlement"),
                            ("expiry-settlement", "Settlement at expiry"),
                            ("failed-delivery", "Settlement of failed deliveries"),
                            ("delivery", "Delivery"),
                            ("acceptance", "Acceptance"),
                            ("administration", "Administration"),
                            ("releases", "Collateral releases"),
                            ("deposits", "Collateral deposits"),
                            ("close", "Daily close"),
                            ("notification", "Delivery notification"),
                        ],
                        max_length=20,
                    ),
                ),
                ("scope", models.CharField(blank=True, max_length=40)),
                ("opens_at", models.DateTimeField()),
                ("closes_at", models.DateTimeField()),
                ("opened_at", models.DateTimeField(blank=True, null=True)),
                ("closed_at", models.DateTimeField(blank=True, null=True)),
                (
                    "obstacles",
                    models.JSONField(
                        blank=True, default=list, help_text="What stops it, and the day after it."
                    ),
                ),
            ],
            options={
                "ordering": ["-date", "opens_at", "closes_at", "pk"],
            },
        ),
        migrations.CreateModel(
            name="AccountClose",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("date", models.DateField()),
                ("margin", models.DecimalField(decimal_places=2, max_digits=24)),
                (
                    "unsettled_gain",
                    models.DecimalField(decimal_places=8, help_text="On swaps.", max_digits=30),
                ),
                ("collateral", models.DecimalField(decimal_places=2, max_digits=24)),
                (
                    "call",
                    models.DecimalField(
                        decimal_places=2,
                        help_text="The shortfall, collected in cash with the daily settlement.",
                        max_digits=24,
                    ),
                ),
                (
                    "account",
                    models.ForeignKey(
                        db_constraint=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="closes",
                        to="members.account",
                    ),
                ),
            ],
            options={
                "verbose_name": "account's margin",
                "verbose_name_plural": "margins",
                "ordering": ["-date", "account_id"],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="close",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="22b8472811aa308b5400dcbe0926261b597d0ac3",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_8e4be",
                    table="day_close",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="session",
            index=models.Index(condition=models.Q(("closed_at", None)), fields=["date"], name="unfinished"),
        ),
        migrations.AddConstraint(
            model_name="session",
            constraint=models.UniqueConstraint(fields=("date", "kind", "scope"), name="one_session_a_day"),
        ),
        migrations.AddConstraint(
            model_name="accountclose",
            constraint=models.UniqueConstraint(
                models.OrderBy(models.F("date"), descending=True),
                models.F("account"),
                name="one_margin_a_day",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="accountclose",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="8d1baba621dcd586fb382250f95d63aba56c9fb5",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_27ce4",
                    table="day_accountclose",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="positionclose",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="645d1dbe7ff10942f31c8c887492bfd7f3e3dac8",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_6a77a",
                    table="day_positionclose",
                    when="BEFORE",
                ),
            ),
        ),
    ]
