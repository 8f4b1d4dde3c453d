from instruments.models.margin import MarginEdition, MarginParameters, OffsetRule
from instruments.models.market import Fixing, MonthlyFigure, Price, ProvisionalPrice, Quote, Series
from instruments.models.products import Bond, Product, ProductStatus, ProductTerms, Segment, Suspension
from instruments.models.rule import Figure
from instruments.models.timetable import CalendarChange, SessionHours, SessionKind, ShippedFile

__all__ = [
    "Bond",
    "CalendarChange",
    "Figure",
    "Fixing",
    "MarginEdition",
    "MarginParameters",
    "MonthlyFigure",
    "OffsetRule",
    "Price",
    "Product",
    "ProductStatus",
    "ProductTerms",
    "ProvisionalPrice",
    "Quote",
    "Segment",
    "Series",
    "SessionHours",
    "SessionKind",
    "ShippedFile",
    "Suspension",
]
