from clearing.site.approving import ProposalAdmin

__all__ = ["ProposalAdmin"]
