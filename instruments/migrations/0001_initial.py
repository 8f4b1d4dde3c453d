from decimal import Decimal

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
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Bond",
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
                    "coupon",
                    models.DecimalField(
                        decimal_places=4,
                        help_text="Percent, paid yearly.",
                        max_digits=8,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                ("maturity", models.DateField()),
            ],
            options={
                "ordering": ["maturity"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="CalendarChange",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("date", models.DateField(unique=True)),
                ("is_business_day", models.BooleanField(default=False)),
            ],
            options={
                "ordering": ["-date"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Figure",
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
                ("name", models.CharField(max_length=60)),
                (
                    "value",
                    models.DecimalField(
                        decimal_places=8,
                        max_digits=24,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                ("meaning", models.CharField(blank=True, max_length=200)),
            ],
            options={
                "ordering": ["name", "effective_from"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Fixing",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                (
                    "name",
                    models.CharField(
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                    ),
                ),
                ("date", models.DateField()),
                ("value", models.DecimalField(decimal_places=8, max_digits=24)),
                (
                    "version",
                    models.CharField(
                        blank=True, help_text="XM's version of an electricity price.", max_length=10
                    ),
                ),
            ],
            options={
                "ordering": ["-date", "name"],
            },
        ),
        migrations.CreateModel(
            name="HistoricalBond",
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
                    "coupon",
                    models.DecimalField(
                        decimal_places=4,
                        help_text="Percent, paid yearly.",
                        max_digits=8,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                ("maturity", models.DateField()),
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
                "verbose_name": "historical bond",
                "verbose_name_plural": "historical bonds",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalCalendarChange",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                ("date", models.DateField(db_index=True)),
                ("is_business_day", models.BooleanField(default=False)),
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
                "verbose_name": "historical calendar change",
                "verbose_name_plural": "historical calendar changes",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalFigure",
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
                ("name", models.CharField(max_length=60)),
                (
                    "value",
                    models.DecimalField(
                        decimal_places=8,
                        max_digits=24,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                ("meaning", models.CharField(blank=True, max_length=200)),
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
                "verbose_name": "historical figure",
                "verbose_name_plural": "historical figures",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalFixing",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                (
                    "name",
                    models.CharField(
                        max_length=40,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A[A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ][A-Za-z0-9ÁÉÍÓÚÜÑáéíóúüñ_.:-]*\\Z",
                                "Use letters, digits and _ . : - only, from a letter or digit.",
                            )
                        ],
                    ),
                ),
                ("date", models.DateField()),
                ("value", models.DecimalField(decimal_places=8, max_digits=24)),
                (
                    "version",
                    models.CharField(
                        blank=True, help_text="XM's version of an electricity price.", max_length=10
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
                "verbose_name": "historical fixing",
                "verbose_name_plural": "historical fixings",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalMarginEdition",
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
                "verbose_name": "historical margin edition",
                "verbose_name_plural": "historical margin editions",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalMarginParameters",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                ("name", models.CharField(max_length=40)),
                (
                    "classes",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(max_length=40),
                        help_text="The margin classes that the row covers.",
                        size=None,
                    ),
                ),
                (
                    "grouping",
                    models.CharField(
                        choices=[
                            ("together", "One group for all that the row covers"),
                            ("product", "A group for each product"),
                            ("expiry", "A group for each expiry"),
                        ],
                        default="product",
                        max_length=10,
                    ),
                ),
                (
                    "band",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("duration", "Modified duration, in years"),
                            ("rank", "Rank among the listed expiries"),
                            ("tenor", "Months of term left, rounded up"),
                            ("month", "Calendar months after the current one"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "band_from",
                    models.DecimalField(
                        blank=True, decimal_places=4, help_text="Included.", max_digits=8, null=True
                    ),
                ),
                (
                    "band_below",
                    models.DecimalField(
                        blank=True, decimal_places=4, help_text="Not included.", max_digits=8, null=True
                    ),
                ),
                (
                    "offset_name",
                    models.CharField(
                        blank=True, help_text="Its name in offsets, if it differs.", max_length=40
                    ),
                ),
                (
                    "scenarios",
                    models.PositiveSmallIntegerField(
                        choices=[(3, "3"), (11, "11")], verbose_name="price moves"
                    ),
                ),
                (
                    "fluctuation",
                    models.DecimalField(
                        decimal_places=4,
                        help_text="Percent.",
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
                            ),
                            django.core.validators.MaxValueValidator(100),
                        ],
                    ),
                ),
                (
                    "volatility_shift",
                    models.DecimalField(
                        blank=True,
                        decimal_places=4,
                        help_text="Percent. For options.",
                        max_digits=8,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100),
                        ],
                    ),
                ),
                (
                    "spread_factor",
                    models.DecimalField(
                        decimal_places=4,
                        max_digits=8,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                (
                    "spread_minimum",
                    models.DecimalField(
                        decimal_places=8,
                        max_digits=24,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                (
                    "trigger",
                    models.DecimalField(
                        decimal_places=4,
                        help_text="The move, in percent, that starts an extraordinary call.",
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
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
                "verbose_name": "historical margin parameters",
                "verbose_name_plural": "historical margin parameters",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalOffsetRule",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                ("order", models.PositiveIntegerField()),
                ("first", models.CharField(max_length=40)),
                ("second", models.CharField(max_length=40)),
                (
                    "first_ratio",
                    models.DecimalField(
                        decimal_places=4,
                        default=1,
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
                            )
                        ],
                    ),
                ),
                (
                    "second_ratio",
                    models.DecimalField(
                        decimal_places=4,
                        default=1,
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
                            )
                        ],
                    ),
                ),
                (
                    "hedged",
                    models.BooleanField(
                        default=False, help_text="The first ratio is the second's hedge ratio."
                    ),
                ),
                ("same_expiry", models.BooleanField(default=False)),
                (
                    "credit",
                    models.DecimalField(
                        decimal_places=4,
                        help_text="Percent.",
                        max_digits=8,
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
                "verbose_name": "historical offset rule",
                "verbose_name_plural": "historical offset rules",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalPrice",
            fields=[
                (
                    "id",
                    models.BigIntegerField(auto_created=True, blank=True, db_index=True, verbose_name="ID"),
                ),
                ("history_change_reason", models.TextField(null=True)),
                ("date", models.DateField(db_index=True)),
                ("price", models.DecimalField(blank=True, decimal_places=8, max_digits=24, null=True)),
                (
                    "volatility",
                    models.DecimalField(
                        blank=True, decimal_places=8, help_text="Percent.", max_digits=24, null=True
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
                "verbose_name": "historical closing price",
                "verbose_name_plural": "historical closing prices",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalProduct",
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
                ("name", models.CharField(max_length=120)),
                ("article", models.CharField(max_length=200)),
                (
                    "family",
                    models.CharField(
                        choices=[
                            ("usdcop", "USD/COP"),
                            ("index", "Index"),
                            ("shares", "Shares"),
                            ("tes", "TES"),
                            ("electricity", "Electricity"),
                            ("rates", "Rates"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("future", "Future"),
                            ("forward", "Forward"),
                            ("option", "Option"),
                            ("swap", "Swap, quoted as a rate"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "underlying",
                    models.CharField(
                        blank=True,
                        help_text="The name of its fixing.",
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
                    "foreign_rate",
                    models.CharField(
                        blank=True,
                        help_text="The fixing that the underlying earns.",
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
                    "multiplier",
                    models.DecimalField(
                        decimal_places=8,
                        max_digits=24,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
                            )
                        ],
                    ),
                ),
                (
                    "final_price",
                    models.CharField(
                        choices=[
                            ("next-day", "The fixing computed that day and valid on the next"),
                            ("close", "The underlying's close"),
                            ("month-mean", "The mean of the month's days"),
                            ("compounded", "The overnight rate, compounded"),
                            ("operator", "The series' own close, from the operator"),
                        ],
                        max_length=20,
                    ),
                ),
                ("delivered", models.BooleanField(default=False)),
                (
                    "risk_check",
                    models.CharField(
                        choices=[
                            ("limit", "The clearing member's intraday limit"),
                            ("collateral", "Each account's collateral"),
                        ],
                        default="limit",
                        max_length=20,
                    ),
                ),
                (
                    "clearers",
                    models.CharField(
                        choices=[
                            ("any", "Any clearing member"),
                            ("fx", "FX intermediaries"),
                            ("fx-or-central-bank", "FX intermediaries and the central bank"),
                        ],
                        default="any",
                        max_length=20,
                    ),
                ),
                (
                    "hours",
                    models.CharField(
                        help_text="The scope of its acceptance session in the timetable.",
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
                    "margin_class",
                    models.CharField(
                        help_text="The name under which editions give its parameters.",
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
                    "adjusted_on",
                    models.DateField(
                        blank=True, editable=False, help_text="If a corporate event made it.", null=True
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
                "verbose_name": "historical product",
                "verbose_name_plural": "historical products",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalProductStatus",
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
                    "status",
                    models.CharField(
                        choices=[
                            ("active", "Active"),
                            ("run-off", "Lists no new expiries"),
                            ("suspended", "Suspended"),
                            ("cancelled", "Cancelled"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "spared_expiry",
                    models.CharField(
                        blank=True,
                        help_text="A month that still trades during a suspension.",
                        max_length=7,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A\\d{4}-(0[1-9]|1[0-2])\\Z", "Write a month, such as 2019-09."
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
                "verbose_name": "historical product status",
                "verbose_name_plural": "historical product statuses",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalProductTerms",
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
                    "segment",
                    models.CharField(
                        choices=[
                            ("derivatives", "Financial derivatives"),
                            ("swaps", "Swaps"),
                            ("equities", "Equities"),
                        ],
                        default="derivatives",
                        max_length=20,
                    ),
                ),
                (
                    "delivery_segment",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("derivatives", "Financial derivatives"),
                            ("swaps", "Swaps"),
                            ("equities", "Equities"),
                        ],
                        help_text="If it moves to another to be delivered.",
                        max_length=20,
                    ),
                ),
                (
                    "quarterly",
                    models.PositiveSmallIntegerField(
                        default=0, verbose_name="listed months of the March cycle"
                    ),
                ),
                ("serial", models.PositiveSmallIntegerField(default=0, verbose_name="other listed months")),
                (
                    "tenors",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.PositiveSmallIntegerField(),
                        blank=True,
                        default=list,
                        help_text="In months, if listed by tenor.",
                        size=None,
                    ),
                ),
                (
                    "anchor",
                    models.CharField(
                        choices=[
                            ("agreed", "Agreed by the parties"),
                            ("first-thursday", "First Thursday"),
                            ("first-friday", "First Friday"),
                            ("second-wednesday", "Second Wednesday"),
                            ("third-friday", "Third Friday"),
                            ("fourth-tuesday", "Fourth Tuesday"),
                            ("fourth-wednesday", "Fourth Wednesday"),
                            ("fifth-day", "Fifth Day"),
                            ("month-end", "Month End"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "roll",
                    models.CharField(
                        choices=[
                            ("following", "Following"),
                            ("preceding", "Preceding"),
                            ("federal-reserve", "Following, but preceding on a Federal Reserve holiday"),
                            ("modified", "Modified following"),
                            ("modified-year-end", "Modified following, but following at the year's end"),
                            ("none", "The agreed date must be a business day"),
                        ],
                        default="following",
                        max_length=20,
                    ),
                ),
                (
                    "last_trading_roll",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("following", "Following"),
                            ("preceding", "Preceding"),
                            ("federal-reserve", "Following, but preceding on a Federal Reserve holiday"),
                            ("modified", "Modified following"),
                            ("modified-year-end", "Modified following, but following at the year's end"),
                            ("none", "The agreed date must be a business day"),
                        ],
                        help_text="If it differs.",
                        max_length=20,
                    ),
                ),
                ("last_trading_lag", models.SmallIntegerField(default=0)),
                ("expiry_lag", models.SmallIntegerField(default=0)),
                ("settlement_lag", models.SmallIntegerField(default=1)),
                (
                    "start_lag",
                    models.PositiveSmallIntegerField(
                        default=0, help_text="From a swap's trade to its start."
                    ),
                ),
                ("shortest_days", models.PositiveSmallIntegerField(default=0)),
                ("longest_days", models.PositiveSmallIntegerField(blank=True, null=True)),
                ("longest_months", models.PositiveSmallIntegerField(blank=True, null=True)),
                ("strikes_each_side", models.PositiveSmallIntegerField(default=0)),
                (
                    "strike_step",
                    models.DecimalField(
                        blank=True,
                        decimal_places=8,
                        help_text="The operator's figure.",
                        max_digits=24,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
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
                "verbose_name": "historical product terms",
                "verbose_name_plural": "historical product terms",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalSessionHours",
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
                (
                    "scope",
                    models.CharField(
                        blank=True, help_text="Tells apart sessions of one kind.", max_length=40
                    ),
                ),
                ("opens", models.TimeField()),
                ("closes", models.TimeField()),
                (
                    "closes_in",
                    models.CharField(
                        choices=[("America/Bogota", "Bogotá"), ("America/New_York", "New York")],
                        default="America/Bogota",
                        max_length=40,
                    ),
                ),
                (
                    "extends_to",
                    models.TimeField(
                        blank=True, help_text="The latest that it can be extended to.", null=True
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
                "verbose_name": "historical session hours",
                "verbose_name_plural": "historical session hours",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="HistoricalSuspension",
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
                ("first_day", models.DateField()),
                ("last_day", models.DateField(blank=True, null=True)),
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
                "verbose_name": "historical suspended share",
                "verbose_name_plural": "historical suspended shares",
                "ordering": ["-history_id"],
                "get_latest_by": ("history_date", "history_id"),
            },
            bases=(simple_history.models.HistoricalChanges, models.Model),
        ),
        migrations.CreateModel(
            name="MarginEdition",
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
            ],
            options={
                "ordering": ["-effective_from"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="MarginParameters",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=40)),
                (
                    "classes",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.CharField(max_length=40),
                        help_text="The margin classes that the row covers.",
                        size=None,
                    ),
                ),
                (
                    "grouping",
                    models.CharField(
                        choices=[
                            ("together", "One group for all that the row covers"),
                            ("product", "A group for each product"),
                            ("expiry", "A group for each expiry"),
                        ],
                        default="product",
                        max_length=10,
                    ),
                ),
                (
                    "band",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("duration", "Modified duration, in years"),
                            ("rank", "Rank among the listed expiries"),
                            ("tenor", "Months of term left, rounded up"),
                            ("month", "Calendar months after the current one"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "band_from",
                    models.DecimalField(
                        blank=True, decimal_places=4, help_text="Included.", max_digits=8, null=True
                    ),
                ),
                (
                    "band_below",
                    models.DecimalField(
                        blank=True, decimal_places=4, help_text="Not included.", max_digits=8, null=True
                    ),
                ),
                (
                    "offset_name",
                    models.CharField(
                        blank=True, help_text="Its name in offsets, if it differs.", max_length=40
                    ),
                ),
                (
                    "scenarios",
                    models.PositiveSmallIntegerField(
                        choices=[(3, "3"), (11, "11")], verbose_name="price moves"
                    ),
                ),
                (
                    "fluctuation",
                    models.DecimalField(
                        decimal_places=4,
                        help_text="Percent.",
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
                            ),
                            django.core.validators.MaxValueValidator(100),
                        ],
                    ),
                ),
                (
                    "volatility_shift",
                    models.DecimalField(
                        blank=True,
                        decimal_places=4,
                        help_text="Percent. For options.",
                        max_digits=8,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100),
                        ],
                    ),
                ),
                (
                    "spread_factor",
                    models.DecimalField(
                        decimal_places=4,
                        max_digits=8,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                (
                    "spread_minimum",
                    models.DecimalField(
                        decimal_places=8,
                        max_digits=24,
                        validators=[django.core.validators.MinValueValidator(0)],
                    ),
                ),
                (
                    "trigger",
                    models.DecimalField(
                        decimal_places=4,
                        help_text="The move, in percent, that starts an extraordinary call.",
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
                            )
                        ],
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "margin parameters",
                "ordering": ["pk"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="MonthlyFigure",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("name", models.CharField(max_length=40)),
                ("month", models.DateField(help_text="The first day of the month in which it applies.")),
                ("value", models.DecimalField(decimal_places=8, max_digits=24)),
                ("basis", models.CharField(max_length=200)),
            ],
            options={
                "ordering": ["-month", "name"],
            },
        ),
        migrations.CreateModel(
            name="OffsetRule",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("order", models.PositiveIntegerField()),
                ("first", models.CharField(max_length=40)),
                ("second", models.CharField(max_length=40)),
                (
                    "first_ratio",
                    models.DecimalField(
                        decimal_places=4,
                        default=1,
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
                            )
                        ],
                    ),
                ),
                (
                    "second_ratio",
                    models.DecimalField(
                        decimal_places=4,
                        default=1,
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
                            )
                        ],
                    ),
                ),
                (
                    "hedged",
                    models.BooleanField(
                        default=False, help_text="The first ratio is the second's hedge ratio."
                    ),
                ),
                ("same_expiry", models.BooleanField(default=False)),
                (
                    "credit",
                    models.DecimalField(
                        decimal_places=4,
                        help_text="Percent.",
                        max_digits=8,
                        validators=[
                            django.core.validators.MinValueValidator(0),
                            django.core.validators.MaxValueValidator(100),
                        ],
                    ),
                ),
            ],
            options={
                "ordering": ["edition", "order"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Price",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("date", models.DateField(db_index=True)),
                ("price", models.DecimalField(blank=True, decimal_places=8, max_digits=24, null=True)),
                (
                    "volatility",
                    models.DecimalField(
                        blank=True, decimal_places=8, help_text="Percent.", max_digits=24, null=True
                    ),
                ),
            ],
            options={
                "verbose_name": "closing price",
                "ordering": ["-date", "series"],
            },
        ),
        migrations.CreateModel(
            name="Product",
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
                ("name", models.CharField(max_length=120)),
                ("article", models.CharField(max_length=200)),
                (
                    "family",
                    models.CharField(
                        choices=[
                            ("usdcop", "USD/COP"),
                            ("index", "Index"),
                            ("shares", "Shares"),
                            ("tes", "TES"),
                            ("electricity", "Electricity"),
                            ("rates", "Rates"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("future", "Future"),
                            ("forward", "Forward"),
                            ("option", "Option"),
                            ("swap", "Swap, quoted as a rate"),
                        ],
                        max_length=10,
                    ),
                ),
                (
                    "underlying",
                    models.CharField(
                        blank=True,
                        help_text="The name of its fixing.",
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
                    "foreign_rate",
                    models.CharField(
                        blank=True,
                        help_text="The fixing that the underlying earns.",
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
                    "multiplier",
                    models.DecimalField(
                        decimal_places=8,
                        max_digits=24,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
                            )
                        ],
                    ),
                ),
                (
                    "final_price",
                    models.CharField(
                        choices=[
                            ("next-day", "The fixing computed that day and valid on the next"),
                            ("close", "The underlying's close"),
                            ("month-mean", "The mean of the month's days"),
                            ("compounded", "The overnight rate, compounded"),
                            ("operator", "The series' own close, from the operator"),
                        ],
                        max_length=20,
                    ),
                ),
                ("delivered", models.BooleanField(default=False)),
                (
                    "risk_check",
                    models.CharField(
                        choices=[
                            ("limit", "The clearing member's intraday limit"),
                            ("collateral", "Each account's collateral"),
                        ],
                        default="limit",
                        max_length=20,
                    ),
                ),
                (
                    "clearers",
                    models.CharField(
                        choices=[
                            ("any", "Any clearing member"),
                            ("fx", "FX intermediaries"),
                            ("fx-or-central-bank", "FX intermediaries and the central bank"),
                        ],
                        default="any",
                        max_length=20,
                    ),
                ),
                (
                    "hours",
                    models.CharField(
                        help_text="The scope of its acceptance session in the timetable.",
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
                    "margin_class",
                    models.CharField(
                        help_text="The name under which editions give its parameters.",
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
                    "adjusted_on",
                    models.DateField(
                        blank=True, editable=False, help_text="If a corporate event made it.", null=True
                    ),
                ),
            ],
            options={
                "ordering": ["family", "code"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="ProductStatus",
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
                    "status",
                    models.CharField(
                        choices=[
                            ("active", "Active"),
                            ("run-off", "Lists no new expiries"),
                            ("suspended", "Suspended"),
                            ("cancelled", "Cancelled"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "spared_expiry",
                    models.CharField(
                        blank=True,
                        help_text="A month that still trades during a suspension.",
                        max_length=7,
                        validators=[
                            django.core.validators.RegexValidator(
                                "\\A\\d{4}-(0[1-9]|1[0-2])\\Z", "Write a month, such as 2019-09."
                            )
                        ],
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "product statuses",
                "ordering": ["product", "effective_from"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="ProductTerms",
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
                    "segment",
                    models.CharField(
                        choices=[
                            ("derivatives", "Financial derivatives"),
                            ("swaps", "Swaps"),
                            ("equities", "Equities"),
                        ],
                        default="derivatives",
                        max_length=20,
                    ),
                ),
                (
                    "delivery_segment",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("derivatives", "Financial derivatives"),
                            ("swaps", "Swaps"),
                            ("equities", "Equities"),
                        ],
                        help_text="If it moves to another to be delivered.",
                        max_length=20,
                    ),
                ),
                (
                    "quarterly",
                    models.PositiveSmallIntegerField(
                        default=0, verbose_name="listed months of the March cycle"
                    ),
                ),
                ("serial", models.PositiveSmallIntegerField(default=0, verbose_name="other listed months")),
                (
                    "tenors",
                    django.contrib.postgres.fields.ArrayField(
                        base_field=models.PositiveSmallIntegerField(),
                        blank=True,
                        default=list,
                        help_text="In months, if listed by tenor.",
                        size=None,
                    ),
                ),
                (
                    "anchor",
                    models.CharField(
                        choices=[
                            ("agreed", "Agreed by the parties"),
                            ("first-thursday", "First Thursday"),
                            ("first-friday", "First Friday"),
                            ("second-wednesday", "Second Wednesday"),
                            ("third-friday", "Third Friday"),
                            ("fourth-tuesday", "Fourth Tuesday"),
                            ("fourth-wednesday", "Fourth Wednesday"),
                            ("fifth-day", "Fifth Day"),
                            ("month-end", "Month End"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "roll",
                    models.CharField(
                        choices=[
                            ("following", "Following"),
                            ("preceding", "Preceding"),
                            ("federal-reserve", "Following, but preceding on a Federal Reserve holiday"),
                            ("modified", "Modified following"),
                            ("modified-year-end", "Modified following, but following at the year's end"),
                            ("none", "The agreed date must be a business day"),
                        ],
                        default="following",
                        max_length=20,
                    ),
                ),
                (
                    "last_trading_roll",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("following", "Following"),
                            ("preceding", "Preceding"),
                            ("federal-reserve", "Following, but preceding on a Federal Reserve holiday"),
                            ("modified", "Modified following"),
                            ("modified-year-end", "Modified following, but following at the year's end"),
                            ("none", "The agreed date must be a business day"),
                        ],
                        help_text="If it differs.",
                        max_length=20,
                    ),
                ),
                ("last_trading_lag", models.SmallIntegerField(default=0)),
                ("expiry_lag", models.SmallIntegerField(default=0)),
                ("settlement_lag", models.SmallIntegerField(default=1)),
                (
                    "start_lag",
                    models.PositiveSmallIntegerField(
                        default=0, help_text="From a swap's trade to its start."
                    ),
                ),
                ("shortest_days", models.PositiveSmallIntegerField(default=0)),
                ("longest_days", models.PositiveSmallIntegerField(blank=True, null=True)),
                ("longest_months", models.PositiveSmallIntegerField(blank=True, null=True)),
                ("strikes_each_side", models.PositiveSmallIntegerField(default=0)),
                (
                    "strike_step",
                    models.DecimalField(
                        blank=True,
                        decimal_places=8,
                        help_text="The operator's figure.",
                        max_digits=24,
                        null=True,
                        validators=[
                            django.core.validators.MinValueValidator(
                                Decimal("1E-8"), "This must be above zero."
                            )
                        ],
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "product terms",
                "ordering": ["product", "effective_from"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="Quote",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("at", models.DateTimeField(db_index=True)),
                ("underlying", models.CharField(blank=True, max_length=40)),
                ("price", models.DecimalField(decimal_places=8, max_digits=24)),
                ("entered_by", models.CharField(max_length=150)),
            ],
            options={
                "verbose_name": "intraday price",
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="Series",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("code", models.CharField(max_length=120, unique=True)),
                (
                    "expiry",
                    models.CharField(
                        help_text="A month for a listed series, and a date otherwise.", max_length=10
                    ),
                ),
                ("strike", models.DecimalField(blank=True, decimal_places=8, max_digits=24, null=True)),
                ("right", models.CharField(blank=True, choices=[("C", "Call"), ("P", "Put")], max_length=1)),
                ("start", models.DateField(blank=True, null=True)),
                ("multiplier", models.DecimalField(decimal_places=8, max_digits=24)),
                ("last_trading_day", models.DateField()),
                ("expiry_date", models.DateField()),
                (
                    "final_day",
                    models.DateField(db_index=True, help_text="The close that takes the final price."),
                ),
                ("settlement_date", models.DateField()),
            ],
            options={
                "verbose_name_plural": "series",
                "ordering": ["product_id", "expiry_date", "strike", "right", "start"],
            },
        ),
        migrations.CreateModel(
            name="SessionHours",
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
                (
                    "scope",
                    models.CharField(
                        blank=True, help_text="Tells apart sessions of one kind.", max_length=40
                    ),
                ),
                ("opens", models.TimeField()),
                ("closes", models.TimeField()),
                (
                    "closes_in",
                    models.CharField(
                        choices=[("America/Bogota", "Bogotá"), ("America/New_York", "New York")],
                        default="America/Bogota",
                        max_length=40,
                    ),
                ),
                (
                    "extends_to",
                    models.TimeField(
                        blank=True, help_text="The latest that it can be extended to.", null=True
                    ),
                ),
            ],
            options={
                "verbose_name_plural": "session hours",
                "ordering": ["opens", "closes", "kind", "scope", "effective_from"],
                "abstract": False,
            },
        ),
        migrations.CreateModel(
            name="ShippedFile",
            fields=[
                ("name", models.CharField(max_length=200, primary_key=True, serialize=False)),
                ("digest", models.CharField(max_length=64)),
            ],
        ),
        migrations.CreateModel(
            name="Suspension",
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
                ("first_day", models.DateField()),
                ("last_day", models.DateField(blank=True, null=True)),
            ],
            options={
                "verbose_name": "suspended share",
                "ordering": ["-first_day"],
                "abstract": False,
            },
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="bond",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="1bf45d430c147a3e6d1112460df732e6b7a8d7c0",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_6588d",
                    table="instruments_bond",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="calendarchange",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="b47038115a44a90fc9ac206b948c857eeb26ad24",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_925e6",
                    table="instruments_calendarchange",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="figure",
            constraint=models.UniqueConstraint(fields=("name", "effective_from"), name="one_figure_a_day"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="figure",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="006149fcbbbeac05a9256bcf027e7a8d89310992",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_7b0fc",
                    table="instruments_figure",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="fixing",
            constraint=models.UniqueConstraint(fields=("name", "date"), name="one_fixing_a_day"),
        ),
        migrations.AddConstraint(
            model_name="fixing",
            constraint=models.CheckConstraint(
                condition=models.Q(("value__lt", Decimal("1E+22"))), name="fixing_finite"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="fixing",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_market",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('market', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="7e545e819454c6d0d212c1e2bf40fe406ed4dada",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_market_56ae1",
                    table="instruments_fixing",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddField(
            model_name="historicalbond",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalcalendarchange",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalfigure",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalfixing",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalmarginedition",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalmarginparameters",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicaloffsetrule",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalprice",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalproduct",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalproductstatus",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalproductterms",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalsessionhours",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddField(
            model_name="historicalsuspension",
            name="history_user",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="+",
                to=settings.AUTH_USER_MODEL,
            ),
        ),
        migrations.AddConstraint(
            model_name="marginedition",
            constraint=models.UniqueConstraint(fields=("effective_from",), name="one_edition_a_day"),
        ),
        migrations.AddField(
            model_name="historicaloffsetrule",
            name="edition",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="instruments.marginedition",
            ),
        ),
        migrations.AddField(
            model_name="historicalmarginparameters",
            name="edition",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="instruments.marginedition",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="marginedition",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="941f9547c7f7aa73aeb9eb923ac6a2a6303c8152",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_a733c",
                    table="instruments_marginedition",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddField(
            model_name="marginparameters",
            name="edition",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="parameters",
                to="instruments.marginedition",
            ),
        ),
        migrations.AddConstraint(
            model_name="monthlyfigure",
            constraint=models.UniqueConstraint(fields=("name", "month"), name="one_figure_a_month"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="monthlyfigure",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_market",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('market', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="10d6c71eee1902d25569a04f0ccb6fab2b726f13",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_market_f0b21",
                    table="instruments_monthlyfigure",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="monthlyfigure",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="767f7cbee7c76f8bd81c8470583cf3b5d731a253",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_79b43",
                    table="instruments_monthlyfigure",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="offsetrule",
            name="edition",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT,
                related_name="offsets",
                to="instruments.marginedition",
            ),
        ),
        migrations.AddField(
            model_name="historicalproductterms",
            name="product",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="instruments.product",
            ),
        ),
        migrations.AddField(
            model_name="historicalproductstatus",
            name="product",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="instruments.product",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="product",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="74a01e6f150129b248f561e4e4d55c69529d6e81",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_681ad",
                    table="instruments_product",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="product",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."code" IS DISTINCT FROM (NEW."code") OR OLD."kind" IS DISTINCT FROM (NEW."kind") OR OLD."multiplier" IS DISTINCT FROM (NEW."multiplier") OR OLD."underlying" IS DISTINCT FROM (NEW."underlying"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="8849c6ab77330f03d184b2683e2f29d3fd68e086",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_30529",
                    table="instruments_product",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddField(
            model_name="productstatus",
            name="product",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="statuses", to="instruments.product"
            ),
        ),
        migrations.AddField(
            model_name="productterms",
            name="product",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="terms", to="instruments.product"
            ),
        ),
        migrations.AddField(
            model_name="series",
            name="product",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="series", to="instruments.product"
            ),
        ),
        migrations.AddField(
            model_name="quote",
            name="series",
            field=models.ForeignKey(
                blank=True,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="instruments.series",
            ),
        ),
        migrations.AddField(
            model_name="price",
            name="series",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="prices", to="instruments.series"
            ),
        ),
        migrations.AddField(
            model_name="historicalprice",
            name="series",
            field=models.ForeignKey(
                blank=True,
                db_constraint=False,
                null=True,
                on_delete=django.db.models.deletion.DO_NOTHING,
                related_name="+",
                to="instruments.series",
            ),
        ),
        migrations.AddConstraint(
            model_name="sessionhours",
            constraint=models.UniqueConstraint(
                fields=("kind", "scope", "effective_from"), name="one_hours_a_day"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="sessionhours",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="1fedd2e165ca7cb86c5316d14df2339d7f995532",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_cd261",
                    table="instruments_sessionhours",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="suspension",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="6a5025fc78fdb413e6a3fb2b9ad66582773f4445",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_283ee",
                    table="instruments_suspension",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalbond",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="bc0a2f4fbd6b185e2ba7dd222add68323dd54b25",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_841b2",
                    table="instruments_historicalbond",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalcalendarchange",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="42ef777e83186e5f07d4d015c04c304d032a0445",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_ee0f8",
                    table="instruments_historicalcalendarchange",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalfigure",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="623175ec49f97513c5dc2eea3017de6d7b8b1aed",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_cd93d",
                    table="instruments_historicalfigure",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalfixing",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="8bca48744a0b2eae950f7fd6db6862477a2cc7e2",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_5b869",
                    table="instruments_historicalfixing",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalmarginedition",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="664d83695205ee682d5dfb217e49c257df3daf8a",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_af438",
                    table="instruments_historicalmarginedition",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalproduct",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="a27e9d3d602ad0598137ed40d8033f9f8a6f3976",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_941cc",
                    table="instruments_historicalproduct",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalsessionhours",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="0bc892252bd574b20b887c7984a79b45d3ba034c",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_e3601",
                    table="instruments_historicalsessionhours",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalsuspension",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="52f8e0d87e14e9e7616db9d9c4efd862d9d21892",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_29b96",
                    table="instruments_historicalsuspension",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicaloffsetrule",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="f0b25623bc58d14893ba2afb5cb346bd62683190",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_8de55",
                    table="instruments_historicaloffsetrule",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalmarginparameters",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="f30f570b79f6e46d4a533125d07126d7756f39ff",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_c3797",
                    table="instruments_historicalmarginparameters",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="marginparameters",
            constraint=models.UniqueConstraint(fields=("edition", "name"), name="one_row_a_name"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="marginparameters",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="9cdeda444b7b7e7ccc09d026e84a3e21a86720c3",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_24e6d",
                    table="instruments_marginparameters",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="offsetrule",
            constraint=models.UniqueConstraint(fields=("edition", "order"), name="one_rule_a_place"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="offsetrule",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="5afbd98a0ff44294b068742d65e88a32c5e2c6a8",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_80215",
                    table="instruments_offsetrule",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalproductterms",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="4a0518d63ee14e3bd14d37ad8e7db32c071f65a9",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_5ff9b",
                    table="instruments_historicalproductterms",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalproductstatus",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="7fe9ea6e583a26a1835bae44acc19c04b75b994a",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_b1fc7",
                    table="instruments_historicalproductstatus",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="productstatus",
            constraint=models.UniqueConstraint(fields=("product", "effective_from"), name="one_status_a_day"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="productstatus",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="15725945f17bf7018ac3718d46caa66d0f1f2bfd",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_c6edc",
                    table="instruments_productstatus",
                    when="AFTER",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="productterms",
            constraint=models.UniqueConstraint(fields=("product", "effective_from"), name="one_terms_a_day"),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="productterms",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_rules",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('rules', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="4649ffac9be5b10df6cf17293e3d071c05d96365",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_rules_83e22",
                    table="instruments_productterms",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="series",
            trigger=pgtrigger.compiler.Trigger(
                name="never_deleted",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot delete rows from % table', TG_TABLE_NAME;",
                    hash="091ee9b9c8371a57b1b8fdc8c5d38ac6d42bc746",
                    operation="DELETE",
                    pgid="pgtrigger_never_deleted_30924",
                    table="instruments_series",
                    when="BEFORE",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="series",
            trigger=pgtrigger.compiler.Trigger(
                name="fixed_fields",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    condition='WHEN (OLD."code" IS DISTINCT FROM (NEW."code") OR OLD."product_id" IS DISTINCT FROM (NEW."product_id") OR OLD."expiry" IS DISTINCT FROM (NEW."expiry") OR OLD."strike" IS DISTINCT FROM (NEW."strike") OR OLD."right" IS DISTINCT FROM (NEW."right") OR OLD."start" IS DISTINCT FROM (NEW."start") OR OLD."multiplier" IS DISTINCT FROM (NEW."multiplier"))',
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update rows from % table', TG_TABLE_NAME;",
                    hash="726af6689689cc3bd5f5e94d4156f84d0c4fb7d3",
                    operation="UPDATE",
                    pgid="pgtrigger_fixed_fields_96498",
                    table="instruments_series",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="quote",
            constraint=models.CheckConstraint(
                condition=models.Q(("price__lt", Decimal("1E+22"))), name="quote_finite"
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="quote",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_quotes",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('quotes', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="5b47f6c0be90dc86b8e00ca8c0e4d499d5eb54af",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_quotes_c4bbf",
                    table="instruments_quote",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="quote",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="4666dc6b030684ccc158bcf0b7c279cebcf4c665",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_25158",
                    table="instruments_quote",
                    when="BEFORE",
                ),
            ),
        ),
        migrations.AddConstraint(
            model_name="price",
            constraint=models.UniqueConstraint(fields=("series", "date"), name="one_price_a_day"),
        ),
        migrations.AddConstraint(
            model_name="price",
            constraint=models.CheckConstraint(
                condition=models.Q(("price__lt", Decimal("1E+22")), ("volatility__lt", Decimal("1E+22"))),
                name="price_finite",
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="price",
            trigger=pgtrigger.compiler.Trigger(
                name="stamp_market",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="\n            INSERT INTO core_stamp (name, token) VALUES ('market', gen_random_uuid())\n            ON CONFLICT (name) DO UPDATE SET token = excluded.token;\n            RETURN NULL;\n        ",
                    hash="49ced858cea3f3864f9bcddd1a04987748c86528",
                    level="STATEMENT",
                    operation="INSERT OR UPDATE OR DELETE",
                    pgid="pgtrigger_stamp_market_ac564",
                    table="instruments_price",
                    when="AFTER",
                ),
            ),
        ),
        pgtrigger.migrations.AddTrigger(
            model_name="historicalprice",
            trigger=pgtrigger.compiler.Trigger(
                name="append_only",
                sql=pgtrigger.compiler.UpsertTriggerSql(
                    func="RAISE EXCEPTION 'pgtrigger: Cannot update or delete rows from % table', TG_TABLE_NAME;",
                    hash="80cb8ad6c52328d7944e2bff0deded7980a47453",
                    operation="UPDATE OR DELETE",
                    pgid="pgtrigger_append_only_1332d",
                    table="instruments_historicalprice",
                    when="BEFORE",
                ),
            ),
        ),
    ]
