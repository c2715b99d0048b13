"""Targets, coil poses, coordinate frames and the files that hold them."""

from tmsrt.navigation.files import read_poses, read_targets
from tmsrt.navigation.geometry import PoseError, pose_error, same_frame, target_pose
from tmsrt.navigation.scalp import scalp_target
from tmsrt.navigation.target import Target

__all__ = [
    "PoseError",
    "Target",
    "pose_error",
    "read_poses",
    "read_targets",
    "same_frame",
    "scalp_target",
    "target_pose",
]
