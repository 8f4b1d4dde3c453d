from clearing.site import pages
from clearing.site.approving import ProposalAdmin

__all__ = ["ProposalAdmin", "pages"]
