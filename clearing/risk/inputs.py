"""What the kernel is given: plain, frozen values. A close stores them, to explain its margins later."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]

FORMAT = 2
BY_RANK = 1  # the format of models that were margined by rank


@dataclass(frozen=True)
class Group:
    """Rates here and below are fractions, not percent."""

    name: str
    parameters: str  # the edition's row
    fluctuation: float
    moves: int
    volatility_shift: float
    spread_factor: float
    spread_minimum: float
    trigger: float


@dataclass(frozen=True)
class Option:
    sign: int  # 1 for a call, −1 for a put
    strike: float
    years: float
    volatility: float
    spot: float
    rate: float
    foreign_rate: float = 0.0
    dividends: float = 0.0  # their present value


@dataclass(frozen=True)
class Contract:
    code: str
    group: int
    expiry: str  # an ISO date, so that it sorts
    multiplier: float
    price: float  # an option's is theoretical
    date_price: float  # the price of its expiry date, in time spreads and offsets
    option: Option | None = None
    offsets: bool = True

    @property
    def month(self) -> int:
        """Its expiry's, counted from the year 0."""
        return int(self.expiry[:4]) * 12 + int(self.expiry[5:7])


@dataclass(frozen=True)
class Offset:
    first: int
    second: int
    first_ratio: float
    second_ratio: float
    credit: float
    lacks: str = ""  # the figure without which the ratio is unknown


@dataclass(frozen=True)
class Model:
    day: str
    edition: str
    groups: tuple[Group, ...]
    contracts: tuple[Contract, ...]
    offsets: tuple[Offset, ...]
    # Closes stored in format 1 paired an account's dates by their rank among those that it held, and
    # priced its offsets at the nearest of them. They are still explained that way.
    by_rank: bool = False

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self)
        return {"format": BY_RANK if fields.pop("by_rank") else FORMAT, **fields}

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Model:
        return cls(
            day=data["day"],
            edition=data["edition"],
            groups=tuple(Group(**group) for group in data["groups"]),
            contracts=tuple(
                Contract(**{**contract, "option": contract["option"] and Option(**contract["option"])})
                for contract in data["contracts"]
            ),
            offsets=tuple(Offset(**offset) for offset in data["offsets"]),
            by_rank=data["format"] == BY_RANK,
        )


@dataclass(frozen=True)
class Positions:
    """Rows in any order. Rows of one account and contract are netted."""

    accounts: int
    account: Indexes
    contract: Indexes
    quantity: Floats
    unsettled_gain: Floats | None = None  # by account, on linear products that settle only at expiry
