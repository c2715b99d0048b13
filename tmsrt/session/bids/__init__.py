"""Exporting sessions as BIDS-EEG."""

from tmsrt.session.bids.export import export_bids

__all__ = ["export_bids"]
