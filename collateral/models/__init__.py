from collateral.models.cover import Cover, Purpose

__all__ = ["Cover", "Purpose"]
