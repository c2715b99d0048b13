"""Artifact subspace reconstruction (Mullen and colleagues, 2015), through meegkit."""

import mne
import numpy as np

from tmsrt._common.extras import require
from tmsrt.clean.offline.access import UnusableTrialsError, good_channels, within, working_copy
from tmsrt.clean.offline.filters import band_pass
from tmsrt.clean.offline.trail import note

_WINDOW, _STEP = 0.5, 0.125  # s
_LEAST_CALIBRATION, _MOST_CALIBRATION = 10.0, 60.0  # s
_MICROVOLTS = 1e6  # meegkit's tolerances presume them


def reconstruct_subspace(epochs: mne.BaseEpochs, *, cutoff: float = 15.0) -> mne.BaseEpochs:
    """Rebuild directions whose RMS over 0.5 s is `cutoff` standard deviations above the usual.

    What is usual is learnt from the calmer half of the stretches before the pulses. The method
    takes drift for artifact, so epochs that have had no high-pass get one at 1 Hz.
    """
    asr = require("meegkit.asr", extra="analysis", purpose="Artifact subspace reconstruction")
    epochs, data = working_copy(epochs)
    if epochs.info["highpass"] < 0.5:
        epochs = band_pass(epochs, 1.0, None)
        data = epochs.get_data(copy=False)
    sfreq, good = epochs.info["sfreq"], good_channels(epochs)
    half, step = round(_WINDOW * sfreq / 2), round(_STEP * sfreq)
    before = within(epochs, (epochs.tmin, -0.01))
    if (seconds := len(data) * before.stop / sfreq) < _LEAST_CALIBRATION:
        raise UnusableTrialsError(
            f"artifact subspace reconstruction needs {_LEAST_CALIBRATION:g} s of EEG before the "
            f"pulses in all, but there are {seconds:.1f} s; use more trials or an earlier window"
        )
    swings = np.ptp(data[..., before], axis=2)[:, good].max(axis=1)
    wanted = np.clip(seconds / 2, _LEAST_CALIBRATION, _MOST_CALIBRATION)
    calm = np.argsort(swings)[: int(np.ceil(wanted * sfreq / before.stop))]
    # Without a line through its ends, each stretch would start with a jump.
    stretches = data[..., before][calm][:, good] * _MICROVOLTS
    stretches -= np.linspace(stretches[..., 0], stretches[..., -1], before.stop, axis=2)
    mixing, thresholds = asr.asr_calibrate(
        np.hstack([*stretches]), sfreq, cutoff, blocksize=2 * half
    )
    weighting = asr.ASR(sfreq=sfreq).ab_

    changed = 0
    for trial in data:
        values = trial[good] * _MICROVOLTS
        run_up = np.pad(values, ((0, 0), (half, 0)), "reflect")
        weighted = asr.yulewalk_filter(run_up, sfreq, ab=weighting)[0][:, half:]
        state = {"M": mixing, "T": thresholds, "R": None}
        for start in range(0, values.shape[1], step):
            part = slice(start, start + step)
            # The blend reaches a step's new matrix at its end, so the window is centred there.
            first = max(min(start + step - half, values.shape[1] - 2 * half), 0)
            around = weighted[:, first : first + 2 * half]
            moment = around @ around.T / around.shape[1]
            rebuilt, state = asr.asr_process(values[:, part], None, state, moment, method="euclid")
            changed += rebuilt.shape[1] * (not np.allclose(rebuilt, values[:, part]))
            trial[good, part] = rebuilt / _MICROVOLTS
    note(f"Rebuilt part of the signal in {changed / data[:, 0].size:.0%} of the time.")
    return epochs
