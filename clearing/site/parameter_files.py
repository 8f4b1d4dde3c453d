"""Parameters from files: margin parameters, haircuts, and the exchange's certificate of market makers."""

from datetime import date

from collateral.models import Asset, Haircut
from core.errors import Invalid
from core.facts import say
from core.tables import Column, Kind, Problems
from core.tables.loading import Import
from instruments.models import MarginEdition, MarginParameters
from instruments.services.editions import copy_edition
from members import selectors as members
from members.services.files import MEMBER
from settlement.tariffs.models import MakerCertificate

FROM = Column("effective_from", Kind.DATE, ("vigente desde", "vigencia", "fecha", "date"))
ARTICLE = Column("article", Kind.TEXT, ("artículo", "boletín"), required=False)
FIGURES = {
    "fluctuation": ("fluctuación", "fluctuación total"),
    "volatility_shift": ("variación de volatilidad",),
    "spread_factor": ("factor", "factor por time spread"),
    "spread_minimum": ("valor mínimo", "valor mínimo por spread"),
    "trigger": ("llamado", "fluctuación para llamados"),
}
PARAMETERS = (
    FROM,
    Column("name", Kind.TEXT, ("nombre", "grupo")),
    *(Column(name, Kind.NUMBER, aliases, required=False) for name, aliases in FIGURES.items()),
    ARTICLE,
)
HAIRCUTS = (
    FROM,
    Column("asset", Kind.CODE, ("activo", "nemotécnico")),
    Column("haircut", Kind.NUMBER, ("descuento",), most=100),
    ARTICLE,
)
MAKERS = (Column("month", Kind.EXPIRY, ("mes",)), MEMBER, Column("rank", Kind.WHOLE, ("puesto", "lugar")))


def load_parameters(file: Import) -> None:
    """Rows change an edition's named parameters. A new date makes a new edition from the one in force then."""
    problems = Problems(file.source.name)
    for row in file.read(PARAMETERS, problems):
        with problems.at(row.number):
            day, article = row["effective_from"], row["article"] or file.source.name
            edition = MarginEdition.objects.filter(effective_from__lte=day).first()
            if edition is None or not edition.parameters.filter(name=row["name"]).exists():
                raise Invalid(
                    say(
                        "The edition in force on {day} has no parameters called {name}.",
                        day=day,
                        name=row["name"],
                    ),
                    field="name",
                )
            if edition.effective_from != day:
                edition = copy_edition(edition, effective_from=day, article=article, change=file.change)
                file.made.add(edition)
            figures = {name: row[name] for name in FIGURES if row[name] is not None}
            file.upsert(
                MarginParameters,
                {"edition": edition, "name": row["name"]},
                figures,
                ask=edition not in file.made,
            )
    problems.refuse_if_any()


def load_haircuts(file: Import) -> None:
    problems, assets = Problems(file.source.name), Asset.objects.in_bulk()
    for row in file.read(HAIRCUTS, problems):
        with problems.at(row.number):
            if row["asset"] not in assets:
                raise Invalid(say("There is no asset {asset}.", asset=row["asset"]), field="asset")
            key = {"asset": assets[row["asset"]], "effective_from": row["effective_from"]}
            file.upsert(Haircut, key, {"percent": row["haircut"], "article": row["article"] or "6.3.2"})
    problems.refuse_if_any()


def load_makers(file: Import) -> None:
    problems = Problems(file.source.name)
    for row in file.read(MAKERS, problems):
        with problems.at(row.number):
            key = {
                "member": members.member(row["member"], field="member"),
                "month": date.fromisoformat(f"{row['month'][:7]}-01"),
            }
            file.upsert(MakerCertificate, key, {"rank": row["rank"]})
    problems.refuse_if_any()
