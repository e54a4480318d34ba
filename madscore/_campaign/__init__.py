"""Campaigns: many methods on many problems."""

from madscore._campaign.api import campaign, read_campaign

__all__ = ["campaign", "read_campaign"]
