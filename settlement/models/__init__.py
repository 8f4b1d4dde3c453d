from settlement.models.payments import CashFlow, Concept, Obligation, Round

__all__ = ["CashFlow", "Concept", "Obligation", "Round"]
