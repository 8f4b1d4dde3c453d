from collateral.models.assets import Asset, FundShare, Haircut, Holding, Investment, Minimum
from collateral.models.cover import MEMBER_PURPOSES, Cover, Purpose
from collateral.models.income import Income
from collateral.models.requests import Call, Extension, Request

__all__ = [
    "MEMBER_PURPOSES",
    "Asset",
    "Call",
    "Cover",
    "Extension",
    "FundShare",
    "Haircut",
    "Holding",
    "Income",
    "Investment",
    "Minimum",
    "Purpose",
    "Request",
]
