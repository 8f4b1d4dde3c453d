from pathlib import Path

from collateral.models import Asset, Haircut, Minimum
from core.audit import Change
from instruments.services.shipped import Data, add_missing, load_files, rows

TABLES = (
    ("assets", Asset, ("code",)),
    ("haircuts", Haircut, ("asset_id", "effective_from")),
    ("minimums", Minimum, ("purpose", "segment", "member_kind", "effective_from")),
)


def load() -> None:
    load_files((Path(__file__).parent.parent / "rulebook").glob("*.toml"), _load)


def _load(data: Data, change: Change) -> None:
    for name, model, key in TABLES:
        add_missing([model(**row) for table in data.get(name, []) for row in rows(table)], key, change)
