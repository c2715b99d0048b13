"""Connectivity, communities and graph measures."""

from tmsrt.network.dwpli import AcrossTrialDwpli, SlidingDwpli
from tmsrt.network.multilayer import Communities, allegiance, flexibility, multilayer_communities
from tmsrt.network.tracker import CommunityTracker

__all__ = [
    "AcrossTrialDwpli",
    "Communities",
    "CommunityTracker",
    "SlidingDwpli",
    "allegiance",
    "flexibility",
    "multilayer_communities",
]
