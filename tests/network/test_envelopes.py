import mne_connectivity
import numpy as np
import pytest
from scipy import signal

from tmsrt._common.errors import InputError
from tmsrt.network.envelopes import envelope_correlation
from tmsrt.session.formats import read_recording


def test_matches_mne_connectivity_on_real_eeg(data):
    eeg = read_recording(data / "rest/eegmmidb/S001R02.edf").get_data(range(0, 64, 4), stop=9000)
    band = signal.butter(4, (8, 12), "band", fs=160, output="sos")
    analytic = signal.hilbert(signal.sosfiltfilt(band, eeg))
    theirs = mne_connectivity.envelope_correlation([analytic], log=True, absolute=False)
    between = ~np.eye(16, dtype=bool)
    expected = theirs.get_data("dense")[0, ..., 0]
    np.testing.assert_allclose(
        envelope_correlation(analytic)[between], expected[between], atol=1e-3
    )


def test_shared_power_counts_and_leakage_does_not():
    rng = np.random.default_rng(0)
    a, b, c = rng.standard_normal((3, 20_000)) + 1j * rng.standard_normal((3, 20_000))
    swell = np.exp(rng.standard_normal(20_000))
    found = envelope_correlation(np.array([a * swell, b * swell, c, c + 0.5 * a, 3 * c]))
    assert found[0, 1] > 0.4
    assert abs(found[2, 3]) < 0.03
    assert found[2, 4] == 0


def test_bad_input():
    for signals in (np.ones((3, 9)), np.zeros((3, 9), complex)):
        with pytest.raises(InputError):
            envelope_correlation(signals)
