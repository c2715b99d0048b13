"""A session's `report.html`."""

from tmsrt.engine.report.page import write_report

__all__ = ["write_report"]
