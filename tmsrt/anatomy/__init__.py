"""Electrode positions, head models, inverse operators and atlases."""

from tmsrt.anatomy.electrodes import positions_for, with_positions
from tmsrt.anatomy.sphere import sphere_lead_field

__all__ = ["positions_for", "sphere_lead_field", "with_positions"]
