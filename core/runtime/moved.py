"""A released module or name that has moved still imports as it did."""

import re
import sys
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pkgutil import iter_modules
from types import ModuleType
from typing import Any

# A module that is gone is the very module that it became. One that is now a package offers that module's names.
# A single name stands after a colon, under the module's present name.
MOVED = {
    "clearing.api_urls": "clearing.site.api_urls",
    "clearing.context": "clearing.site.context",
    "clearing.day.admin": "clearing.day.admin.closes",
    "clearing.day.attention": "clearing.day.selectors.attention",
    "clearing.day.progress": "clearing.day.services.progress",
    "clearing.day.selectors": "clearing.day.selectors.published",
    "clearing.day.staff": "clearing.day.admin.today",
    "clearing.importers": "clearing.site.file_kinds",
    "clearing.importing": "clearing.site.uploads",
    "clearing.margin.calculator": "clearing.margin.offline",
    "clearing.margin.explain:explain_holdings": "clearing.margin.explain:explain_stakes",
    "clearing.margin.offline:holding": "clearing.margin.offline:stake",
    "clearing.margin.portfolio:Holding": "clearing.margin.portfolio:Stake",
    "clearing.margin.portfolio:gain": "clearing.margin.gains:gain",
    "clearing.trades.services.exposure:HOLDINGS": "clearing.trades.services.exposure:STAKES",
    "clearing.trades.services.what_if:holdings_of": "clearing.trades.services.what_if:stakes_of",
    "clearing.margin.model": "clearing.margin.valuing",
    "clearing.monitoring": "clearing.site.monitoring",
    "clearing.trades.admin:Legs": "clearing.site.retired:Legs",
    "clearing.oversight.admin:Ports": "clearing.site.retired:Ports",
    **{
        f"settlement.admin:{name}": f"clearing.site.retired:{name}"
        for name in ("Obligations", "Flows", "Parties", "Pairs", "Movements")
    },
    "clearing.navigation": "clearing.site.navigation",
    "clearing.oversight.admin": "clearing.oversight.admin.records",
    "clearing.oversight.backtest": "clearing.oversight.selectors.backtest",
    "clearing.oversight.history": "clearing.oversight.selectors.history",
    "clearing.oversight.impact": "clearing.oversight.selectors.impact",
    "clearing.oversight.reports": "clearing.oversight.selectors.reports",
    "clearing.oversight.selectors": "clearing.oversight.selectors.results",
    "clearing.oversight.services.waterfall:Layer": "clearing.oversight.services.layers:Layer",
    "clearing.oversight.services.waterfall:OWN_LAYERS": "clearing.oversight.services.layers:OWN_LAYERS",
    "clearing.oversight.staff": "clearing.oversight.admin.risk",
    "clearing.parameter_files": "clearing.site.parameter_files",
    "clearing.prepare": "clearing.site.prepare",
    "clearing.risk.model": "clearing.risk.inputs",
    "clearing.search": "clearing.site.search",
    "clearing.trades.calculator": "clearing.trades.views.calculator",
    "clearing.trades.views": "clearing.trades.views.positions",
    "collateral.views": "collateral.views.lists",
    **{
        f"collateral.views:{name}": f"collateral.views.requests:{name}"
        for name in ("RequestForm", "TITLES", "new_request", "one_request")
    },
    **{
        f"collateral.views:{name}": f"collateral.views.elections:{name}"
        for name in str.split(
            "EquityOnlyForm ExtensionForm InvestmentForm equity_only extend_hours investment"
        )
    },
    "core.admin_bases": "core.web.admin_bases",
    "core.admin_columns": "core.web.admin_columns",
    "core.admin_filters": "core.web.admin_filters",
    "core.backup": "core.db.backup",
    "core.charts": "core.web.charts",
    "core.commands": "core.runtime.commands",
    "core.converters": "core.web.converters",
    "core.fields": "core.db.fields",
    "core.guards": "core.db.guards",
    "core.imports": "core.tables.loading",
    "core.lists": "core.web.lists",
    "core.locks": "core.db.locks",
    "core.logs": "core.runtime.logs",
    "core.middleware": "core.web.middleware",
    "core.reports": "core.web.reports",
    "core.screens": "core.web.screens",
    "core.snapshots": "core.db.snapshots",
    "core.sql": "core.db.sql",
    "core.typed_numbers": "core.web.typed_numbers",
    "gateways.services": "gateways.services.transfers",
    "gateways.tasks:send": "gateways.services.transfers:send",
    "members.access": "members.views.sign_in",
    "members.admin:UserForm": "core.web.admin_bases:ReasonForm",
    "members.administration": "members.views.administration",
    "members.api.access": "members.api.authentication",
    "members.forms": "members.views.forms",
    "members.portal": "members.views.portal",
    "members.services.administration": "members.services.self_service",
    "members.views": "members.views.events",
    "members.views.sign_in:reset_login": "members.services.logins:reset",
    "settlement.selectors": "settlement.selectors.records",
    "settlement.services.delivery.stages:Debt": "settlement.services.delivery.arrears:Debt",
}
# Constants that a release offered, and that nothing of ours reads any more.
RETIRED = {
    "core.web.admin_columns:NAMED_IN_WORDS": ("delivery", "edition", "round"),
    "core.wording:LONGEST": 600,
    "core.wording:SLOT": re.compile(r"\{\d\}"),
    "core.wording:FIELD": re.compile(r"([a-z_ ]+): (.+)"),
    "core.wording:NUMBER": re.compile(r"-?\d{1,3}(,\d{3})+(\.\d+)?|-?\d+\.\d+"),
    "core.web.admin_columns:PROSE": tuple(
        str.split("basis description detail explanation figures meaning obstacle obstacles summary")
    ),
}
AFFECTED = {old.partition(":")[0] for old in (*MOVED, *RETIRED)}


class Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in AFFECTED:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # a folder that was left behind is no module
            return ModuleSpec(name, _Gone())
        spec.loader = _Forwarding(name, spec.origin)
        return spec


class _Gone(Loader):
    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


class _Forwarding(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        vars(module)["__getattr__"] = partial(_forward, module)


def _forward(module: ModuleType, name: str) -> Any:
    own = module.__name__
    if f"{own}:{name}" in RETIRED:
        return RETIRED[f"{own}:{name}"]
    home, _, new = MOVED.get(f"{own}:{name}", f"{MOVED.get(own, '')}:{name}").partition(":")
    submodules = {one.name for one in iter_modules(vars(module).get("__path__", []))}
    if not home or name.startswith("__") or name in submodules:
        raise AttributeError(f"module {own!r} has no attribute {name!r}")
    return getattr(import_module(home), new)


def install() -> None:
    sys.meta_path.insert(0, Finder())
