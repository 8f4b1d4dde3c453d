from decimal import Decimal

import django.core.validators
import django.db.models.deletion
import pgtrigger.compiler
import pgtrigger.migrations
import simple_history.models
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("instruments", "0001_initial"),
        ("members", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="HistoricalCorporateEvent",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                (
                    "underlying",
                    models.CharField(
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                        verbose_name="share",
                    ),
                ),
                ("date", models.DateField(help_text="The last day on the old terms.")),
                (
                    "factor",
                    models.DecimalField(
                        decimal_places=8,
                        help_text="New shares for each old one.",
                        max_digits=24,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
                            )
                        ],
                    ),
                ),
                (
                    "new_underlying",
                    models.CharField(
                        blank=True,
                        help_text="If its ticker changes.",
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                        verbose_name="new share",
                    ),
                ),
                (
                    "size_decimals",
                    models.PositiveSmallIntegerField(
                        default=0, validators=[django.core.validators.MaxValueValidator(8)]
                    ),
                ),
                (
                    "price_decimals",
                    models.PositiveSmallIntegerField(
                        default=2, validators=[django.core.validators.MaxValueValidator(8)]
                    ),
                ),
                (
                    "suspended_days",
                    models.PositiveSmallIntegerField(
                        default=0,
                        help_text="How many business days without trading, up to and including that day.",
                        validators=[django.core.validators.MaxValueValidator(2)],
                    ),
                ),
                ("description", models.CharField(max_length=200)),
                ("withdrawn", models.BooleanField(default=False)),
                ("applied", models.BooleanField(default=False, editable=False)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                (
                    "history_type",
                    models.CharField(
                        choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1
                    ),
                ),
            ],
            options={
                "verbose_name": "historical corporate event",
                "verbose_name_plural": "historical corporate events",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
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
                        choices=[
                            ("trade", "Trade"),
                            ("expiry", "Expiry"),
                            ("allocation", "Allocation"),
                            ("give-up", "Give-up"),
                            ("transfer", "Transfer"),
                            ("adjustment", "Position adjustment"),
                            ("sweep", "Sweep to the residual account"),
                            ("V", "Type V: closed to change segment"),
                            ("segment", "Opened in the equity segment"),
                            ("delivery", "Delivery"),
                            ("conversion", "Corporate event"),
                            ("port", "Moved from a defaulter"),
                            ("close-out", "Close-out of a default"),
                        ],
                        default="trade",
                        max_length=20,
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
            ],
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
            ],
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
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="Amendment",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("allocation", "Allocation"),
                            ("give-up", "Give-up"),
                            ("transfer", "Transfer"),
                            ("adjustment", "Position adjustment"),
                            ("sweep", "Sweep to the residual account"),
                        ],
                        max_length=20,
                    ),
                ),
                ("date", models.DateField(db_index=True)),
                ("quantity", models.BigIntegerField(help_text="Positive if a long position moves.")),
                (
                    "from_earlier_day",
                    models.BigIntegerField(
                        default=0, help_text="How many of the contracts were traded before this day."
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("waiting", "Waiting for the receiver's consent"),
                            ("done", "Done"),
                            ("refused", "Refused"),
                            ("declined", "Declined"),
                            ("cancelled", "Cancelled"),
                            ("lapsed", "Lapsed"),
                        ],
                        default="waiting",
                        max_length=10,
                    ),
                ),
                ("reason", models.CharField(blank=True, max_length=40)),
                (
                    "receiver",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="members.member"
                    ),
                ),
                (
                    "requested_by",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "series",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="instruments.series"
                    ),
                ),
                (
                    "source",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="members.account"
                    ),
                ),
                (
                    "target",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="members.account",
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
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
            name="CorporateEvent",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "underlying",
                    models.CharField(
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                        verbose_name="share",
                    ),
                ),
                ("date", models.DateField(help_text="The last day on the old terms.")),
                (
                    "factor",
                    models.DecimalField(
                        decimal_places=8,
                        help_text="New shares for each old one.",
                        max_digits=24,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
                            )
                        ],
                    ),
                ),
                (
                    "new_underlying",
                    models.CharField(
                        blank=True,
                        help_text="If its ticker changes.",
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                        verbose_name="new share",
                    ),
                ),
                (
                    "size_decimals",
                    models.PositiveSmallIntegerField(
                        default=0, validators=[django.core.validators.MaxValueValidator(8)]
                    ),
                ),
                (
                    "price_decimals",
                    models.PositiveSmallIntegerField(
                        default=2, validators=[django.core.validators.MaxValueValidator(8)]
                    ),
                ),
                (
                    "suspended_days",
                    models.PositiveSmallIntegerField(
                        default=0,
                        help_text="How many business days without trading, up to and including that day.",
                        validators=[django.core.validators.MaxValueValidator(2)],
                    ),
                ),
                ("description", models.CharField(max_length=200)),
                ("withdrawn", models.BooleanField(default=False)),
                ("applied", models.BooleanField(default=False, editable=False)),
            ],
            options={
                "ordering": ["-date"],
                "constraints": [
                    models.UniqueConstraint(fields=("underlying", "date"), name="one_event_a_day")
                ],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="corporateevent",
            trigger=pgtrigger.compiler.Trigger(
                name="final_once",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition="WHEN (OLD.applied IN ('true'))",
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="6caf8d4f9fda6699596b83e65e464a64aacee647",
                    operation="UPDATE",
                    pgid="pgtrigger_final_once_b3ea1",
                    table="trades_corporateevent",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="historicalcorporateevent",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="leg",
            name="account",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="legs", to="members.account"
            ),
        ),
        migrations.AddField(
            model_name="leg",
            name="origin",
            field=models.ForeignKey(
                blank=True,
                db_index=False,
                help_text="The leg that this one takes away from.",
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="trades.leg",
            ),
        ),
        migrations.AddField(
            model_name="leg",
            name="series",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="legs", to="instruments.series"
            ),
        ),
        migrations.AddField(
            model_name="amendment",
            name="leg",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="amendments",
                to="trades.leg",
            ),
        ),
        migrations.AddField(
            model_name="mark",
            name="series",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="marks", to="instruments.series"
            ),
        ),
        migrations.AddField(
            model_name="position",
            name="account",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="positions",
                to="members.account",
            ),
        ),
        migrations.AddField(
            model_name="position",
            name="series",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="positions", to="instruments.series"
            ),
        ),
        migrations.AddField(
            model_name="trade",
            name="venue",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="trades",
                to="members.venue",
            ),
        ),
        migrations.AddField(
            model_name="leg",
            name="trade",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="legs",
                to="trades.trade",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalcorporateevent",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="39d8bee4f3b6f06f385232786a75ea6c22d5469e",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_c62bc",
                    table="trades_historicalcorporateevent",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="amendment",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="d5d9ac4cae948e117a49bd642bba8002e31e5128",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_c3864",
                    table="trades_amendment",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="amendment",
            trigger=pgtrigger.compiler.Trigger(
                name="final_once",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition="WHEN (OLD.status IN ('done', 'refused', 'declined', 'cancelled', 'lapsed'))",
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="49f0abb98fa8becab8fb537e88b5bdf875e5ff82",
                    operation="UPDATE",
                    pgid="pgtrigger_final_once_6d85d",
                    table="trades_amendment",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="mark",
            constraint=models.UniqueConstraint(fields=("date", "series"), name="one_mark_a_day"),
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
        migrations.AddConstraint(
            model_name="position",
            constraint=models.UniqueConstraint(fields=("account", "series"), name="one_position"),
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
