from tests.clearing.oversight.test_default import failing
from tests.settlement.test_delivery import due, failed

__all__ = ["due", "failed", "failing"]
