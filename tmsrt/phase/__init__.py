"""Causal estimators of a rhythm's phase and amplitude."""

from tmsrt.phase.achieved import achieved_phase
from tmsrt.phase.circular import circular_mean, circular_sd
from tmsrt.phase.echt import Echt
from tmsrt.phase.estimator import PhaseEstimator
from tmsrt.phase.etp import Etp
from tmsrt.phase.kernels import warm_up
from tmsrt.phase.phastimate import Phastimate
from tmsrt.phase.reference import reference_phase
from tmsrt.phase.wiener import WienerPhase

ESTIMATORS: dict[str, type[PhaseEstimator]] = {
    "wiener": WienerPhase,
    "phastimate": Phastimate,
    "etp": Etp,
    "echt": Echt,
}

__all__ = [
    "ESTIMATORS",
    "Echt",
    "Etp",
    "PhaseEstimator",
    "Phastimate",
    "WienerPhase",
    "achieved_phase",
    "circular_mean",
    "circular_sd",
    "reference_phase",
    "warm_up",
]
