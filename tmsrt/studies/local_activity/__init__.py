"""The response of the cortex under the coil, site by site (Harquel et al. 2016)."""

from tmsrt.studies.local_activity.study import analyze_local_activity

__all__ = ["analyze_local_activity"]
