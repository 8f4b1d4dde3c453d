from decimal import Decimal

import django.db.models.deletion
import django.db.models.expressions
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("members", "0001_initial"),
    ]

    operations = [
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
            ],
            options={
                "verbose_name_plural": "cover",
                "ordering": ["account__code"],
                "indexes": [
                    models.Index(
                        condition=models.Q(
                            (
                                "position__lt",
                                django.db.models.expressions.CombinedExpression(
                                    django.db.models.expressions.CombinedExpression(
                                        models.F("margin"), "+", models.F("owed")
                                    ),
                                    "+",
                                    models.F("unpaid"),
                                ),
                            )
                        ),
                        fields=["account"],
                        name="uncovered",
                    ),
                    models.Index(
                        condition=models.Q(("extraordinary__gt", 0), ("individual__gt", 0), _connector="OR"),
                        fields=["account"],
                        name="guaranteeing",
                    ),
                ],
            },
        ),
    ]
