"""Coordinate frames and the makers' coil axes."""

import re

import numpy as np

from tmsrt.navigation.target import Array

# Each multiplies a maker's rotation on the right, and is its own inverse.
BRAINSIGHT_AXES: Array = np.diag([-1.0, 1.0, -1.0])
LOCALITE_AXES: Array = np.array([[0.0, 0.0, 1.0], [0.0, -1.0, 0.0], [1.0, 0.0, 0.0]])
# Multiplies positions and rotations on the left.
LPS_TO_RAS: Array = np.diag([-1.0, -1.0, 1.0])

_OLD_NIFTI_NAME = re.compile(r"^nifti:(?![qs]:)")


def same_frame(a: str | None, b: str | None) -> bool:
    """Whether two names surely mean one coordinate system.

    Letter case is ignored, and Brainsight's older `NIfTI:Aligned` is its `NIfTI:Q:Aligned`.
    An unknown frame (None or empty) is the same as no other, itself included.
    """
    return bool(a and b and (a == b or _frame_key(a) == _frame_key(b)))


def points_ras(frame: str) -> bool:
    """Whether the frame's axes are known to point right, anterior and superior."""
    return _frame_key(frame).startswith(("ras", "nifti:", "mni", "talairach"))


def _frame_key(frame: str) -> str:
    return _OLD_NIFTI_NAME.sub("nifti:q:", frame.strip().casefold())
