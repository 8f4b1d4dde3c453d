from clearing.trades.models.books import BookDate, Leg, Mark, Position, Revaluation, Trade
from clearing.trades.models.changes import Amendment, CorporateEvent

__all__ = ["Amendment", "BookDate", "CorporateEvent", "Leg", "Mark", "Position", "Revaluation", "Trade"]
