"""Electrode positions, head models, inverse operators and atlases."""

from tmsrt.anatomy.atlas import Atlas, desikan_killiany, read_atlas
from tmsrt.anatomy.cortex import Cortex
from tmsrt.anatomy.electrodes import positions_for, with_positions
from tmsrt.anatomy.head import HeadModel, head_model
from tmsrt.anatomy.inverse import Inverse, cloreta, empirical_bayes, minimum_norm
from tmsrt.anatomy.regions import patch_time_series, region_time_series
from tmsrt.anatomy.sphere import sphere_lead_field

__all__ = [
    "Atlas",
    "Cortex",
    "HeadModel",
    "Inverse",
    "cloreta",
    "desikan_killiany",
    "empirical_bayes",
    "head_model",
    "minimum_norm",
    "patch_time_series",
    "positions_for",
    "read_atlas",
    "region_time_series",
    "sphere_lead_field",
    "with_positions",
]
