"""Which series a heading, a title or a file's name speaks of. Patterns match `core.tables.columns.words`."""

import re
from collections.abc import Collection

from core.tables.columns import words
from core.tables.units import unit
from instruments.plausible import BOND, RANGES

SPELLINGS = {
    "TRM": r"trm|tcrm|tasa (?:de cambio )?representativa",
    "IBR-ON": r"ibr|indicador bancario de referencia",
    "COLCAP": r"colcap",
    "UVR": r"(?<!tes )(?<!en )uvr|unidad de valor real",
    "SMMLV": r"smmlv|smlmv|salarios? minimos?|minimum wage",
    "POWER": r"precios? (?:de |en )?bolsa|pb nal|precbolsnaci",
    "ECOPETROL": r"ecopetrol",
    "ISA": r"interconexion electrica",
}
WHOLE_NAMES = (*SPELLINGS, "USD-RATE", "LATE-RATE", "CPI")
# Series that are taken for ours, and are not.
STRANGERS = (
    r"dtf|tib|tasa interbancaria|politica monetaria|tasa de intervencion|cero cupon|zero coupon|usd ?cop|cop x"
    r"|coleqty|colsc|colir|igbc|icolcap|hcolsel|adr|nyse|euro|eur cop"
)
# Tickers that in a title are more likely the exchange or the city.
COMMON_WORDS = ("BVC", "BOGOTA")

PERIOD = r"(?:mensual|semanal|trimestral|anual)(?:es)?"
NOT_DAILY = (
    rf"(?:promedios?|medias?|periodicidad|datos?|series?|frecuencia) {PERIOD}|fin de (?:mes|ano)"
    r"|(?:monthly|weekly|quarterly|yearly|annual) (?:mean|average|data)"
)
TENOR = r"(?:\d+|un|uno|tres|seis|doce|one|three|six|twelve) ?(?:mes|meses|months?)|(?:1|3|6|12) ?m|(?:30|90|180|360) dias"
# What a file may say that rules a series out, and what else it may say that lifts that.
RULED_OUT = {
    "IBR-ON": ((TENOR, r"overnight|on"), (r"efectivas?|effective|e a|ea", r"nominal(?:es)?")),
    "POWER": (
        (
            r"internacional|international|tie|pb int|escasez|oferta|demanda|generacion|contratos|aportes|ponderado"
            r"|ppbo\w*|maximo|minimo|costo|compras|ventas|disponibilidad",
            r"$^",
        ),
    ),
}
OF_A_YIELD = r"yields?|rendimientos?|tir"
# In a heading, these make it another figure of the same series.
DERIVED = (
    rf"variacion|var|cambio porcentual|change|promedio|mean|average|{PERIOD}|monthly|weekly|maximo|minimo|high|low"
    r"|open|apertura|adj|ajustado|volumen?|monto|cantidad|ayer|anterior|dividends?|splits|gains|plazo real"
)
BESIDE_A_TICKER = r"close|cierre|precio|price|ultimo|last|valor|accion|dato diario|cl|cb"


def says(pattern: str, text: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", words(text)))


def ticker(code: str) -> str:
    """Without the suffix by which Yahoo and Bloomberg mark Colombia's exchange."""
    return re.sub(r"[. ](?:CL|CB)$", "", code.upper())


def subject(name: str) -> str:
    """What a series is of: the bond of a yield, or the electricity of a block."""
    kind, _, rest = name.partition(":")
    return kind if kind == "POWER" or not rest else rest


def mentioned(text: str, shares: Collection[str]) -> set[str]:
    codes = {word for word in words(text).upper().split() if word in shares or BOND.fullmatch(word)}
    return {name for name, spelling in SPELLINGS.items() if says(spelling, text)} | (codes - {*COMMON_WORDS})


def of_heading(heading: str, shares: Collection[str]) -> str | None:
    """The series for which a column is named."""
    kind, _, of_what = (code := ticker(heading)).partition(":")
    if code in shares or code in WHOLE_NAMES or (of_what and kind in RANGES):
        return code
    if (of := re.fullmatch(r"Close \(([A-Z][A-Z.-]*)\)", heading)) and unit(of[1]).rest:
        return ticker(of[1])
    bare = re.sub(rf"\b(?:{BESIDE_A_TICKER})\b", "", unit(heading).rest).strip().upper()
    if bare in shares or BOND.fullmatch(bare):
        return bare
    found = mentioned(heading, shares)
    if len(found) != 1:
        return None
    name = found.pop()
    if BOND.fullmatch(name):
        return f"YIELD:{name}" if says(f"tasa|{OF_A_YIELD}", heading) else None
    return name if name in RANGES else None


def against(name: str, text: str, heading: str = "") -> bool:
    """Whether a text rules a series out, given the heading of the column that would hold it."""
    if subject(name) in ("SMMLV", "CPI", "LATE-RATE") or name.startswith(("DURATION", "HEDGE")):
        return False
    if says(NOT_DAILY, text) and not says("diari[oa]s?|daily", f"{text} {heading}"):
        return True
    if BOND.fullmatch(name) and says(OF_A_YIELD, text) and not says("precios?|limpio", f"{text} {heading}"):
        return True
    return any(
        says(pattern, text) and not says(unless, f"{text} {heading}")
        for pattern, unless in RULED_OUT.get(subject(name), ())
    )


def is_other(name: str, text: str, shares: Collection[str]) -> bool:
    """Whether a text speaks of some series, and not of this one."""
    found = mentioned(text, {*shares, subject(name)})
    return subject(name) not in found and bool(found or says(STRANGERS, text))
