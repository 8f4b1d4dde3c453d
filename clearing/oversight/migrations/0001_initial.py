import django.contrib.postgres.fields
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
        ("members", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Default",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("reason", models.CharField(max_length=500)),
                ("declared_at", models.DateTimeField()),
                (
                    "member",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="members.member"
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="Draw",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                (
                    "segment",
                    models.CharField(
                        choices=[
                            ("derivatives", "Financial derivatives"),
                            ("swaps", "Swaps"),
                            ("equities", "Equities"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "layer",
                    models.CharField(
                        choices=[
                            ("client", "A client's collateral, for its own loss"),
                            ("margin", "The defaulter's margin"),
                            ("guarantees", "Its other guarantees"),
                            ("contribution", "Its fund contribution"),
                            ("house", "The house's tranche"),
                            ("survivors", "The other members' contributions"),
                            ("unfunded", "Beyond every layer"),
                        ],
                        max_length=20,
                    ),
                ),
                ("amount", models.DecimalField(decimal_places=2, max_digits=24)),
                (
                    "account",
                    models.ForeignKey(
                        blank=True,
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to="members.account",
                    ),
                ),
                (
                    "default",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="draws",
                        to="oversight.default",
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="FundSizing",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField()),
                (
                    "segment",
                    models.CharField(
                        choices=[
                            ("derivatives", "Financial derivatives"),
                            ("swaps", "Swaps"),
                            ("equities", "Equities"),
                        ],
                        max_length=20,
                    ),
                ),
                ("size", models.DecimalField(decimal_places=2, max_digits=24)),
                ("risk", models.DecimalField(decimal_places=2, max_digits=24)),
                ("share", models.DecimalField(decimal_places=2, max_digits=24, verbose_name="contribution")),
                (
                    "by",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "member",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="members.member"
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="HistoricalShock",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                ("scenario", models.CharField(max_length=60)),
                (
                    "target",
                    models.CharField(
                        help_text="A product, an underlying, an asset, a family such as tes, or a kind of asset.",
                        max_length=40,
                    ),
                ),
                (
                    "move",
                    models.DecimalField(
                        decimal_places=4,
                        help_text="Percent.",
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(-100),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="price move",
                    ),
                ),
                (
                    "volatility",
                    models.DecimalField(
                        decimal_places=4,
                        default=0,
                        help_text="Percent.",
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(-100),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="volatility shift",
                    ),
                ),
                ("active", models.BooleanField(default=True)),
                ("history_id", models.AutoField(primary_key=True, serialize=False)),
                ("history_date", models.DateTimeField(db_index=True)),
                (
                    "history_type",
                    models.CharField(
                        choices=[("+", "Created"), ("~", "Changed"), ("-", "Deleted")], max_length=1
                    ),
                ),
                (
                    "history_user",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
            ],
            options={
                "verbose_name": "historical shock",
                "verbose_name_plural": "historical shocks",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Measure",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "kinds",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(
                            choices=[
                                ("suspend", "Take no new trade"),
                                ("hold", "Release no collateral"),
                                ("no-limit", "Allow no uncovered margin"),
                            ],
                            max_length=10,
                        ),
                        size=None,
                        verbose_name="measures",
                    ),
                ),
                ("reason", models.CharField(max_length=300)),
                ("at", models.DateTimeField()),
                ("lifted_at", models.DateTimeField(blank=True, null=True)),
                ("before", models.JSONField(help_text="What lifting restores.")),
                (
                    "member",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="measures",
                        to="members.member",
                    ),
                ),
            ],
            options={
                "verbose_name": "preventive measure",
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="Port",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "default",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="ports",
                        to="oversight.default",
                    ),
                ),
                (
                    "source",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="members.account"
                    ),
                ),
                (
                    "target",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="members.account"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Shock",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("scenario", models.CharField(max_length=60)),
                (
                    "target",
                    models.CharField(
                        help_text="A product, an underlying, an asset, a family such as tes, or a kind of asset.",
                        max_length=40,
                    ),
                ),
                (
                    "move",
                    models.DecimalField(
                        decimal_places=4,
                        help_text="Percent.",
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(-100),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="price move",
                    ),
                ),
                (
                    "volatility",
                    models.DecimalField(
                        decimal_places=4,
                        default=0,
                        help_text="Percent.",
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(-100),
                            django.core.validators.MaxValueValidator(1000),
                        ],
                        verbose_name="volatility shift",
                    ),
                ),
                ("active", models.BooleanField(default=True)),
            ],
            options={
                "ordering": ["scenario", "target"],
                "constraints": [
                    models.UniqueConstraint(fields=("scenario", "target"), name="one_shock_a_target")
                ],
            },
        ),
        migrations.CreateModel(
            name="StressResult",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("date", models.DateField()),
                (
                    "segment",
                    models.CharField(
                        choices=[
                            ("derivatives", "Financial derivatives"),
                            ("swaps", "Swaps"),
                            ("equities", "Equities"),
                        ],
                        max_length=20,
                    ),
                ),
                ("scenario", models.CharField(max_length=120)),
                (
                    "loss",
                    models.DecimalField(
                        decimal_places=2,
                        help_text="Over its accounts. A client's gain does not reduce it.",
                        max_digits=24,
                    ),
                ),
                (
                    "uncovered",
                    models.DecimalField(decimal_places=2, max_digits=24, verbose_name="beyond collateral"),
                ),
                (
                    "member",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="members.member"
                    ),
                ),
            ],
            options={
                "ordering": ["-date", "-uncovered", "-loss", "pk"],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="default",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="63526a92834bf04a0940c4775435d3fb89073db3",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_50451",
                    table="oversight_default",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="draw",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="8f5e41e7609f9f0df18ab18b124e60c7c1d1a0ff",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_c11b4",
                    table="oversight_draw",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="fundsizing",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="c0b408e2023ba5b166a92a1671c0aea4e54db818",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_f68eb",
                    table="oversight_fundsizing",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalshock",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="18e94e8db0cd84b84210a8e48e10addc9650bd9c",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_c6b4b",
                    table="oversight_historicalshock",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="measure",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="0cbe5d0de63b7e41972d792d3bd463426260a062",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_84c87",
                    table="oversight_measure",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="measure",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."member_id" IS DISTINCT FROM (NEW."member_id") OR OLD."kinds" IS DISTINCT FROM (NEW."kinds") OR OLD."reason" IS DISTINCT FROM (NEW."reason") OR OLD."at" IS DISTINCT FROM (NEW."at") OR OLD."before" IS DISTINCT FROM (NEW."before"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="4b5d768313824b2b383295dd14f13e3e4326c2a7",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_775ea",
                    table="oversight_measure",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="port",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="7fca008a8e8dbfd4c34efdc389555b218a3fdd2c",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_19c20",
                    table="oversight_port",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="stressresult",
            constraint=models.UniqueConstraint(
                fields=("date", "segment", "member", "scenario"), name="one_stress_result"
            ),
        ),
    ]
