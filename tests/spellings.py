"""A clean CSV file, saved again as offices save it."""

import csv
import io
import re
from datetime import datetime
from decimal import Decimal

import openpyxl

SPANISH = {
    "account": "Cuenta", "product": "PRODUCTO", "expiry": "Vencimiento", "quantity": "Cantidad", "date": "Fecha", "price": "Precio (COP)",
    "volatility": "Volatilidad", "name": "Nombre", "value": "Valor", "member": "Miembro", "kind": "Tipo", "buyer": "Comprador",
    "seller": "Vendedor", "time": "Fecha y hora", "action": "Acción", "asset": "Activo", "technical_equity": "Patrimonio técnico",
}  # fmt: skip
MONTHS = ["ene", "feb", "mar", "abr", "may", "jun", "jul", "ago", "sep", "oct", "nov", "dic"]
NUMBERS = {
    "plain": lambda number: f"{number:f}",
    "grouped": lambda number: f"{number:,f}",
    "comma": lambda number: f"{number:f}".replace(".", ","),
    "colombian": lambda number: f"{number:,f}".translate(str.maketrans(",.", ".,")),
    "pesos": lambda number: "$ " + f"{number:,f}".translate(str.maketrans(",.", ".,")),
    "spaced": lambda number: f"{number:,f}".replace(",", "\u00a0").replace(".", ","),
    "accounting": lambda number: f"({-number:,f})" if number < 0 else f"{number:,f}",
}
DATES = {
    "iso": lambda day: f"{day:%Y-%m-%d}",
    "slashed": lambda day: f"{day:%Y/%m/%d}",
    "compact": lambda day: f"{day:%Y%m%d}",
    "dmy": lambda day: f"{day:%d/%m/%Y}",
    "dmy-short": lambda day: f"{day.day}-{day.month}-{day:%y}",
    "dmy-dotted": lambda day: f"{day:%d.%m.%Y}",
    "mdy": lambda day: f"{day.month}/{day.day}/{day.year}",
    "spanish": lambda day: f"{day.day} de {MONTHS[day.month - 1]}. de {day.year}",
    "english": lambda day: f"{day:%b} {day.day}, {day.year}",
}
FORMS = {
    "excel in Colombia": {
        "encoding": "cp1252",
        "separator": ";",
        "numbers": "colombian",
        "dates": "dmy",
        "spanish": True,
    },
    "unicode text": {
        "encoding": "utf-16",
        "separator": "\t",
        "numbers": "pesos",
        "dates": "spanish",
        "dressed": True,
    },
    "american": {
        "encoding": "utf-8-sig",
        "separator": ",",
        "numbers": "grouped",
        "dates": "english",
        "dressed": True,
    },
    "workbook": {"encoding": "xlsx", "spanish": True, "dressed": True},
}


def respell(text, *, encoding, separator=",", numbers=None, dates=None, spanish=False, dressed=False):
    def cell(value):
        if re.fullmatch(r"-?\d+(\.\d+)?", value):
            return NUMBERS[numbers](Decimal(value)) if numbers else float(value)
        if re.fullmatch(r"\d{4}-\d\d-\d\d( \d\d:\d\d)?", value):
            return (
                DATES[dates](datetime.fromisoformat(value)) + value[10:]
                if dates
                else datetime.fromisoformat(value)
            )
        if re.fullmatch(r"\d{4}-\d\d", value) and not dates:
            return datetime.fromisoformat(f"{value}-01")  # as a spreadsheet does to a month
        return value

    header, *body = csv.reader(text.splitlines())
    rows = [
        [SPANISH.get(name, name.upper()) if spanish else name for name in header],
        *([cell(value) for value in row] for row in body),
    ]
    rows = [row[::-1] for row in rows] if spanish else rows
    if dressed:
        rows = [["Informe de la compañía"], [], *rows[:2], [], *rows[2:], [], ["Fuente: datos inventados"]]
    if encoding == "xlsx":
        book, out = openpyxl.Workbook(), io.BytesIO()
        for row in rows:
            book.active.append(row)
        book.save(out)
        return out.getvalue()
    out = io.StringIO()
    csv.writer(out, delimiter=separator).writerows(rows)
    return out.getvalue().encode(encoding)


def save_folder(source, folder, form):
    folder.mkdir()
    for path in source.glob("*.csv"):
        (folder / path.name).write_bytes(respell(path.read_text("utf-8"), **FORMS[form]))
    return folder
