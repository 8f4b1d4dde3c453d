from decimal import Decimal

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
            name="BookDate",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("closed_through", models.DateField()),
            ],
            options={
                "constraints": [models.CheckConstraint(condition=models.Q(("id", 1)), name="one_book_date")],
            },
        ),
        migrations.CreateModel(
            name="Trade",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("reference", models.CharField(max_length=40, verbose_name="id")),
                ("time", models.DateTimeField(blank=True, help_text="When the parties traded.", null=True)),
                ("product", models.CharField(max_length=40)),
                ("expiry", models.CharField(max_length=10)),
                ("strike", models.DecimalField(blank=True, decimal_places=8, max_digits=24, null=True)),
                ("right", models.CharField(blank=True, max_length=1)),
                ("start", models.DateField(blank=True, null=True)),
                ("quantity", models.BigIntegerField()),
                ("price", models.DecimalField(decimal_places=8, max_digits=24)),
                ("buyer", models.CharField(max_length=40)),
                ("seller", models.CharField(max_length=40)),
                (
                    "source",
                    models.CharField(
                        choices=[
                            ("ordinary", "Ordinary"),
                            ("recouponed", "Recouponed"),
                            ("central-bank", "Central bank intervention"),
                        ],
                        default="ordinary",
                        max_length=20,
                    ),
                ),
                ("received_at", models.DateTimeField(db_index=True)),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("received", "Received"),
                            ("accepted", "Accepted"),
                            ("rejected", "Rejected"),
                        ],
                        default="received",
                        max_length=10,
                    ),
                ),
                ("reason", models.CharField(blank=True, max_length=40)),
                ("detail", models.TextField(blank=True)),
                (
                    "figures",
                    models.TextField(
                        blank=True, help_text="The amounts behind a rejection. The venue is not told them."
                    ),
                ),
                ("decided_at", models.DateTimeField(blank=True, null=True)),
                (
                    "venue",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="trades",
                        to="members.venue",
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="Leg",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("date", models.DateField(db_index=True)),
                ("quantity", models.BigIntegerField(help_text="Positive for a purchase.")),
                ("price", models.DecimalField(decimal_places=8, max_digits=24)),
                (
                    "kind",
                    models.CharField(
                        choices=[("trade", "Trade"), ("expiry", "Expiry")], default="trade", max_length=20
                    ),
                ),
                (
                    "account",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="legs", to="members.account"
                    ),
                ),
                (
                    "series",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="legs",
                        to="instruments.series",
                    ),
                ),
                (
                    "trade",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="legs",
                        to="trades.trade",
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="Mark",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("date", models.DateField()),
                ("price", models.DecimalField(decimal_places=8, max_digits=24)),
                ("is_final", models.BooleanField(default=False)),
                (
                    "series",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="marks",
                        to="instruments.series",
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("date", "series"), name="one_mark_a_day")],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="mark",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="db092da3df8edacc78bdd7af06f785effa064681",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_2fac4",
                    table="trades_mark",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.CreateModel(
            name="Position",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("quantity", models.BigIntegerField(default=0)),
                ("cost", models.DecimalField(decimal_places=8, default=Decimal("0.00"), max_digits=38)),
                ("traded_on", models.DateField()),
                ("day_quantity", models.BigIntegerField(default=0)),
                ("day_cost", models.DecimalField(decimal_places=8, default=Decimal("0.00"), max_digits=38)),
                (
                    "account",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="positions",
                        to="members.account",
                    ),
                ),
                (
                    "series",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="positions",
                        to="instruments.series",
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("account", "series"), name="one_position")],
            },
        ),
        migrations.AddIndex(
            model_name="trade",
            index=models.Index(condition=models.Q(("status", "received")), fields=["id"], name="undecided"),
        ),
        migrations.AddConstraint(
            model_name="trade",
            constraint=models.UniqueConstraint(fields=("reference", "venue"), name="one_trade_an_id"),
        ),
        migrations.AddConstraint(
            model_name="trade",
            constraint=models.CheckConstraint(
                condition=models.Q(("price__gt", 0), ("quantity__gt", 0)), name="trade_positive"
            ),
        ),
        migrations.AddConstraint(
            model_name="trade",
            constraint=models.CheckConstraint(
                condition=models.Q(("price__lt", Decimal("1E+22")), ("strike__lt", Decimal("1E+22"))),
                name="trade_finite",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="trade",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="13ca6a558ce5178269a7ecc87a78b3c89cb4468b",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_9190c",
                    table="trades_trade",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="trade",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."venue_id" IS DISTINCT FROM (NEW."venue_id") OR OLD."reference" IS DISTINCT FROM (NEW."reference") OR OLD."received_at" IS DISTINCT FROM (NEW."received_at") OR OLD."time" IS DISTINCT FROM (NEW."time") OR OLD."product" IS DISTINCT FROM (NEW."product") OR OLD."expiry" IS DISTINCT FROM (NEW."expiry") OR OLD."strike" IS DISTINCT FROM (NEW."strike") OR OLD."right" IS DISTINCT FROM (NEW."right") OR OLD."start" IS DISTINCT FROM (NEW."start") OR OLD."quantity" IS DISTINCT FROM (NEW."quantity") OR OLD."price" IS DISTINCT FROM (NEW."price") OR OLD."buyer" IS DISTINCT FROM (NEW."buyer") OR OLD."seller" IS DISTINCT FROM (NEW."seller") OR OLD."source" IS DISTINCT FROM (NEW."source"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="1cec3727be9e59833fe8d891986ce325d5fa0c57",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_a5fdc",
                    table="trades_trade",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="trade",
            trigger=pgtrigger.compiler.Trigger(
                name="final_once",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition="WHEN (OLD.status IN ('accepted', 'rejected'))",
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="26c710a32e73c4f2301cd409e0164e15d5df454c",
                    operation="UPDATE",
                    pgid="pgtrigger_final_once_c3322",
                    table="trades_trade",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="leg",
            constraint=models.CheckConstraint(
                condition=models.Q(("price__lt", Decimal("1E+22"))), name="leg_finite"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="leg",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="6f21768136fde00f8111e1ddb46272187724b136",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_7f233",
                    table="trades_leg",
                    when="BEFORE",
                ),
            ),
        ),
    ]
