from decimal import Decimal

import django.core.validators
import django.db.models.deletion
import django.db.models.expressions
import pgtrigger.compiler
import pgtrigger.migrations
import simple_history.models
from django.conf import settings
from django.db import migrations, models

import collateral.models.assets


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("gateways", "0001_initial"),
        ("members", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Asset",
            fields=[
                (
                    "code",
                    models.CharField(
                        max_length=40,
                        primary_key=True,
                        serialize=False,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[("cash", "Cash"), ("bond", "TES"), ("share", "Share"), ("etf", "Index ETF")],
                        max_length=10,
                    ),
                ),
                (
                    "isin",
                    models.CharField(
                        blank=True,
                        max_length=12,
                        validators=[collateral.models.assets.validate_isin],
                        verbose_name="ISIN",
                    ),
                ),
                ("maturity", models.DateField(blank=True, null=True)),
                (
                    "unit",
                    models.CharField(
                        blank=True,
                        help_text="The fixing of its unit, if that is not the peso: UVR.",
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                    ),
                ),
            ],
            options={
                "ordering": ["kind", "code"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Call",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "purpose",
                    models.CharField(
                        choices=[
                            ("position", "Position margin"),
                            ("extraordinary", "Extraordinary guarantee"),
                            ("individual", "Individual guarantee"),
                            ("default-fund", "Default fund"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "amount",
                    models.DecimalField(
                        decimal_places=2,
                        help_text="What was lacking when it was made, or last raised.",
                        max_digits=24,
                    ),
                ),
                (
                    "target",
                    models.DecimalField(
                        decimal_places=2,
                        help_text="It is met once the collateral counts for this much.",
                        max_digits=24,
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("open", "Open"),
                            ("escalated", "Escalated"),
                            ("met", "Met"),
                            ("lapsed", "Replaced at the close"),
                        ],
                        default="open",
                        max_length=10,
                    ),
                ),
                ("issued_at", models.DateTimeField()),
                ("deadline", models.DateTimeField()),
                ("remind_at", models.DateTimeField()),
                ("reminders", models.PositiveSmallIntegerField(default=0)),
                ("escalated_at", models.DateTimeField(blank=True, null=True)),
                ("ended_at", models.DateTimeField(blank=True, null=True)),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="Cover",
            fields=[
                (
                    "account",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE,
                        primary_key=True,
                        related_name="cover",
                        serialize=False,
                        to="members.account",
                    ),
                ),
                (
                    "margin",
                    models.DecimalField(
                        db_default=0, decimal_places=2, default=Decimal("0.00"), max_digits=24
                    ),
                ),
                (
                    "owed",
                    models.DecimalField(
                        db_default=0,
                        decimal_places=2,
                        default=Decimal("0.00"),
                        help_text="Premiums and losses since the last close.",
                        max_digits=24,
                    ),
                ),
                (
                    "unpaid",
                    models.DecimalField(
                        db_default=0,
                        decimal_places=2,
                        default=Decimal("0.00"),
                        help_text="Losses of earlier closes, not yet collected.",
                        max_digits=24,
                    ),
                ),
                (
                    "position",
                    models.DecimalField(
                        db_default=0,
                        decimal_places=2,
                        default=Decimal("0.00"),
                        max_digits=24,
                        verbose_name="collateral",
                    ),
                ),
                (
                    "extraordinary",
                    models.DecimalField(
                        db_default=0, decimal_places=2, default=Decimal("0.00"), max_digits=24
                    ),
                ),
                (
                    "individual",
                    models.DecimalField(
                        db_default=0, decimal_places=2, default=Decimal("0.00"), max_digits=24
                    ),
                ),
                (
                    "default_fund",
                    models.DecimalField(
                        db_default=0, decimal_places=2, default=Decimal("0.00"), max_digits=24
                    ),
                ),
                (
                    "holds_other",
                    models.BooleanField(
                        db_default=False,
                        default=False,
                        help_text="Declared equity-only, it held something else at the last close.",
                    ),
                ),
                (
                    "moves_limit",
                    models.GeneratedField(
                        db_persist=True,
                        expression=models.ExpressionWrapper(
                            models.Q(
                                (
                                    "position__lt",
                                    django.db.models.expressions.CombinedExpression(
                                        django.db.models.expressions.CombinedExpression(
                                            models.F("margin"), "+", models.F("owed")
                                        ),
                                        "+",
                                        models.F("unpaid"),
                                    ),
                                ),
                                ("extraordinary__gt", 0),
                                ("individual__gt", 0),
                                _connector="OR",
                            ),
                            models.BooleanField(),
                        ),
                        output_field=models.BooleanField(),
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "cover",
                "ordering": ["account__code"],
            },
        ),
        migrations.CreateModel(
            name="Extension",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("until", models.DateTimeField()),
                (
                    "covers_releases",
                    models.BooleanField(help_text="Of securities. It covers deposits in any case."),
                ),
                ("requested_at", models.DateTimeField()),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="FundShare",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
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
                ("amount", models.DecimalField(decimal_places=2, max_digits=24)),
            ],
        ),
        migrations.CreateModel(
            name="Haircut",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("effective_from", models.DateField()),
                (
                    "article",
                    models.CharField(help_text="Where the figures come from, or “operator”.", max_length=200),
                ),
                (
                    "percent",
                    models.DecimalField(
                        blank=True,
                        decimal_places=4,
                        help_text="Empty makes the asset no longer eligible.",
                        max_digits=8,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100),
                        ],
                    ),
                ),
            ],
            options={
                "ordering": ["-effective_from", "asset"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="HistoricalAsset",
            fields=[
                ("history_change_reason", models.TextField(null=True)),
                (
                    "code",
                    models.CharField(
                        db_index=True,
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[("cash", "Cash"), ("bond", "TES"), ("share", "Share"), ("etf", "Index ETF")],
                        max_length=10,
                    ),
                ),
                (
                    "isin",
                    models.CharField(
                        blank=True,
                        max_length=12,
                        validators=[collateral.models.assets.validate_isin],
                        verbose_name="ISIN",
                    ),
                ),
                ("maturity", models.DateField(blank=True, null=True)),
                (
                    "unit",
                    models.CharField(
                        blank=True,
                        help_text="The fixing of its unit, if that is not the peso: UVR.",
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                    ),
                ),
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
                "verbose_name": "historical asset",
                "verbose_name_plural": "historical assets",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalHaircut",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                ("effective_from", models.DateField()),
                (
                    "article",
                    models.CharField(help_text="Where the figures come from, or “operator”.", max_length=200),
                ),
                (
                    "percent",
                    models.DecimalField(
                        blank=True,
                        decimal_places=4,
                        help_text="Empty makes the asset no longer eligible.",
                        max_digits=8,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100),
                        ],
                    ),
                ),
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
                "verbose_name": "historical haircut",
                "verbose_name_plural": "historical haircuts",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalInvestment",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                ("date", models.DateField(db_index=True)),
                (
                    "interest",
                    models.DecimalField(
                        blank=True,
                        decimal_places=2,
                        max_digits=24,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                (
                    "repos_pending",
                    models.BooleanField(
                        default=False, help_text="While they are, invested cash is not released."
                    ),
                ),
                ("shared_on", models.DateField(blank=True, editable=False, null=True)),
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
                "verbose_name": "historical day of invested cash",
                "verbose_name_plural": "historical invested cash",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalMinimum",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                ("effective_from", models.DateField()),
                (
                    "article",
                    models.CharField(help_text="Where the figures come from, or “operator”.", max_length=200),
                ),
                (
                    "purpose",
                    models.CharField(
                        choices=[("individual", "Individual guarantee"), ("default-fund", "Default fund")],
                        max_length=20,
                    ),
                ),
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
                    "member_kind",
                    models.CharField(
                        choices=[
                            ("general", "General clearing member"),
                            ("individual", "Individual clearing member"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "amount",
                    models.DecimalField(
                        decimal_places=2,
                        max_digits=24,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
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
                "verbose_name": "historical minimum guarantee",
                "verbose_name_plural": "historical minimum guarantees",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="Holding",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "purpose",
                    models.CharField(
                        choices=[
                            ("position", "Position margin"),
                            ("extraordinary", "Extraordinary guarantee"),
                            ("individual", "Individual guarantee"),
                            ("default-fund", "Default fund"),
                        ],
                        max_length=20,
                    ),
                ),
                ("quantity", models.DecimalField(decimal_places=2, max_digits=24)),
                (
                    "reserved",
                    models.DecimalField(
                        decimal_places=2,
                        default=Decimal("0.00"),
                        help_text="Being released, and no longer counted.",
                        max_digits=24,
                    ),
                ),
                ("price", models.DecimalField(blank=True, decimal_places=8, max_digits=24, null=True)),
                ("price_date", models.DateField(blank=True, null=True)),
                ("stale", models.BooleanField(default=False, verbose_name="stale price")),
                ("haircut", models.DecimalField(blank=True, decimal_places=4, max_digits=8, null=True)),
                (
                    "value",
                    models.DecimalField(
                        decimal_places=2,
                        default=Decimal("0.00"),
                        help_text="After the haircut.",
                        max_digits=24,
                    ),
                ),
                ("counted", models.DecimalField(decimal_places=2, default=Decimal("0.00"), max_digits=24)),
                (
                    "exclusion",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("not_eligible", "It has no haircut, or has matured"),
                            ("no_price", "It has no price"),
                            ("not_declared", "The account is not declared exclusive to equity products"),
                            ("holds_other", "The account held other products at the close"),
                            ("no_traded_value", "Last month's traded value is not known"),
                            ("over_cap", "It is past the clearing member's cap on this share"),
                        ],
                        max_length=20,
                        verbose_name="why not all counts",
                    ),
                ),
            ],
            options={
                "ordering": ["account__code", "purpose", "asset_id"],
            },
        ),
        migrations.CreateModel(
            name="Investment",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("date", models.DateField(unique=True)),
                (
                    "interest",
                    models.DecimalField(
                        blank=True,
                        decimal_places=2,
                        max_digits=24,
                        null=True,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                (
                    "repos_pending",
                    models.BooleanField(
                        default=False, help_text="While they are, invested cash is not released."
                    ),
                ),
                ("shared_on", models.DateField(blank=True, editable=False, null=True)),
            ],
            options={
                "verbose_name": "day of invested cash",
                "verbose_name_plural": "invested cash",
                "ordering": ["-date"],
            },
        ),
        migrations.CreateModel(
            name="Minimum",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("effective_from", models.DateField()),
                (
                    "article",
                    models.CharField(help_text="Where the figures come from, or “operator”.", max_length=200),
                ),
                (
                    "purpose",
                    models.CharField(
                        choices=[("individual", "Individual guarantee"), ("default-fund", "Default fund")],
                        max_length=20,
                    ),
                ),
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
                    "member_kind",
                    models.CharField(
                        choices=[
                            ("general", "General clearing member"),
                            ("individual", "Individual clearing member"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "amount",
                    models.DecimalField(
                        decimal_places=2,
                        max_digits=24,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
            ],
            options={
                "verbose_name": "minimum guarantee",
                "ordering": ["-effective_from", "segment", "purpose"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Request",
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
                            ("deposit", "Deposit"),
                            ("release", "Release"),
                            ("substitution", "Substitution"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "purpose",
                    models.CharField(
                        choices=[
                            ("position", "Position margin"),
                            ("extraordinary", "Extraordinary guarantee"),
                            ("individual", "Individual guarantee"),
                            ("default-fund", "Default fund"),
                        ],
                        default="position",
                        max_length=20,
                    ),
                ),
                (
                    "in_quantity",
                    models.DecimalField(
                        blank=True,
                        decimal_places=2,
                        max_digits=24,
                        null=True,
                        verbose_name="incoming quantity",
                    ),
                ),
                (
                    "out_quantity",
                    models.DecimalField(
                        blank=True,
                        decimal_places=2,
                        max_digits=24,
                        null=True,
                        verbose_name="outgoing quantity",
                    ),
                ),
                (
                    "withheld",
                    models.DecimalField(
                        decimal_places=2,
                        default=Decimal("0.00"),
                        help_text="The value that a substitution will take away, not counted meanwhile.",
                        max_digits=24,
                    ),
                ),
                (
                    "status",
                    models.CharField(
                        choices=[
                            ("received", "Received, and waiting for its hour"),
                            ("receiving", "Waiting for the incoming asset"),
                            ("releasing", "Sending the outgoing asset"),
                            ("returning", "Returning the incoming asset"),
                            ("settled", "Settled"),
                            ("refused", "Refused"),
                            ("cancelled", "Cancelled"),
                        ],
                        default="received",
                        max_length=10,
                    ),
                ),
                ("reason", models.CharField(blank=True, max_length=40)),
                ("detail", models.TextField(blank=True)),
                ("received_at", models.DateTimeField()),
                ("due_at", models.DateTimeField(help_text="When the house acts on it.")),
                ("ended_at", models.DateTimeField(blank=True, db_index=True, null=True)),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="asset",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="e8b267693f203dd42ba3ba4715898cbb10e9f5c5",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_c7093",
                    table="collateral_asset",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="asset",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."code" IS DISTINCT FROM (NEW."code") OR OLD."kind" IS DISTINCT FROM (NEW."kind"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="3b7248c0bd5ee34d931d4404247cbbc04d03e3d2",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_db94f",
                    table="collateral_asset",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="call",
            name="account",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="calls", to="members.account"
            ),
        ),
        migrations.AddField(
            model_name="cover",
            name="member",
            field=models.ForeignKey(
                editable=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="members.member",
            ),
        ),
        migrations.AddField(
            model_name="extension",
            name="member",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="extensions", to="members.member"
            ),
        ),
        migrations.AddField(
            model_name="extension",
            name="requested_by",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
            ),
        ),
        migrations.AddField(
            model_name="fundshare",
            name="member",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to="members.member"
            ),
        ),
        migrations.AddField(
            model_name="haircut",
            name="asset",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="haircuts", to="collateral.asset"
            ),
        ),
        migrations.AddField(
            model_name="historicalasset",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalhaircut",
            name="asset",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="collateral.asset",
            ),
        ),
        migrations.AddField(
            model_name="historicalhaircut",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalinvestment",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalminimum",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="holding",
            name="account",
            field=models.ForeignKey(
                db_index=False,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="holdings",
                to="members.account",
            ),
        ),
        migrations.AddField(
            model_name="holding",
            name="asset",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="holdings", to="collateral.asset"
            ),
        ),
        migrations.AddConstraint(
            model_name="minimum",
            constraint=models.UniqueConstraint(
                fields=("purpose", "segment", "member_kind", "effective_from"), name="one_minimum_a_day"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="minimum",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="7c9e3ce219fb4bcf4f369ee0d2866ce520f6db7e",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_38804",
                    table="collateral_minimum",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddField(
            model_name="request",
            name="account",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="requests", to="members.account"
            ),
        ),
        migrations.AddField(
            model_name="request",
            name="in_asset",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="collateral.asset",
                verbose_name="incoming asset",
            ),
        ),
        migrations.AddField(
            model_name="request",
            name="out_asset",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="collateral.asset",
                verbose_name="outgoing asset",
            ),
        ),
        migrations.AddField(
            model_name="request",
            name="requested_by",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
            ),
        ),
        migrations.AddField(
            model_name="request",
            name="transfer",
            field=models.OneToOneField(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="request",
                to="gateways.transfer",
            ),
        ),
        migrations.AddConstraint(
            model_name="call",
            constraint=models.UniqueConstraint(
                condition=models.Q(("ended_at", None)), fields=("account", "purpose"), name="one_live_call"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="call",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="180e6db943dbd5cf797e7d7044d9104aee631ee7",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_015cb",
                    table="collateral_call",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="call",
            trigger=pgtrigger.compiler.Trigger(
                name="final_once",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition="WHEN (OLD.status IN ('met', 'lapsed'))",
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="11b4e6e653023d8df2008943258c1766604325de",
                    operation="UPDATE",
                    pgid="pgtrigger_final_once_c9cc4",
                    table="collateral_call",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="cover",
            index=models.Index(
                condition=models.Q(("moves_limit", True)), fields=["member"], name="moving_limit"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="extension",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="ecf42ec7b726ce6076ba3e0b3b1b07d3be762482",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_bb20c",
                    table="collateral_extension",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="fundshare",
            constraint=models.UniqueConstraint(fields=("member", "segment"), name="one_fund_share"),
        ),
        migrations.AddConstraint(
            model_name="haircut",
            constraint=models.UniqueConstraint(fields=("asset", "effective_from"), name="one_haircut_a_day"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="haircut",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="4ca5333852aef4dc66b3c42bd1a507092e1f556e",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_6b9ca",
                    table="collateral_haircut",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalasset",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="519be88b86b57df08c4676e0634ccf6bc849737a",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_0fe83",
                    table="collateral_historicalasset",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalhaircut",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="ab55e80b273f240b19a5f90f470212e9d9bc0d19",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_86769",
                    table="collateral_historicalhaircut",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalinvestment",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="449bc5f1d28446a6a55f34e8592b6d969b08a2b9",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_b921d",
                    table="collateral_historicalinvestment",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalminimum",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="e8d26130bf6ef5c57802051d3342a7530cb6444a",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_0e600",
                    table="collateral_historicalminimum",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddIndex(
            model_name="holding",
            index=models.Index(condition=models.Q(("stale", True)), fields=["asset"], name="stale"),
        ),
        migrations.AddConstraint(
            model_name="holding",
            constraint=models.UniqueConstraint(fields=("account", "purpose", "asset"), name="one_holding"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="request",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="641fe5243ea8a22a814a23b785d05a29ee252565",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_046a4",
                    table="collateral_request",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="request",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."account_id" IS DISTINCT FROM (NEW."account_id") OR OLD."kind" IS DISTINCT FROM (NEW."kind") OR OLD."purpose" IS DISTINCT FROM (NEW."purpose") OR OLD."in_asset_id" IS DISTINCT FROM (NEW."in_asset_id") OR OLD."in_quantity" IS DISTINCT FROM (NEW."in_quantity") OR OLD."out_asset_id" IS DISTINCT FROM (NEW."out_asset_id") OR OLD."out_quantity" IS DISTINCT FROM (NEW."out_quantity"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="8a650c18accb079a8e6e13ce6292e2b069675e44",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_b1d67",
                    table="collateral_request",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="request",
            trigger=pgtrigger.compiler.Trigger(
                name="final_once",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition="WHEN (OLD.status IN ('settled', 'refused', 'cancelled'))",
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="c94c4accb2684a12c4b11c30f44ea496efe631b8",
                    operation="UPDATE",
                    pgid="pgtrigger_final_once_7d727",
                    table="collateral_request",
                    when="BEFORE",
                ),
            ),
        ),
    ]
