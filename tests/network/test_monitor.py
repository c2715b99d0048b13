import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.network.planted import same_partition
from tmsrt._common.errors import InputError
from tmsrt.network.monitor import NetworkFrame, NetworkMonitor, NetworkSettings

SETTINGS = NetworkSettings(bands=(("alpha", 8, 13), ("beta", 15, 30)), n_segments=10, n_layers=5)
GROUPS = np.arange(12) // 4


def lag_coupled(n_samples=1500):
    """Three groups, each sharing an alpha source that reaches its members a sample apart."""
    rng = np.random.default_rng(0)
    spectra = np.fft.rfft(rng.standard_normal((3, n_samples)))
    sources = np.fft.irfft(spectra * (abs(np.fft.rfftfreq(n_samples, 0.01) - 10.5) < 3))
    rows = [np.roll(sources[group], node % 4) for node, group in enumerate(GROUPS)]
    return np.array(rows) + 0.1 * rng.standard_normal((12, n_samples))


def packed(monitor, chunks):
    return np.array([frame.pack() for chunk in chunks for frame in monitor.process(chunk)])


def test_frames_start_early_and_find_each_band_its_own_communities():
    frames = NetworkMonitor(100, 12, SETTINGS, seed=0).process(lag_coupled())
    assert [frame.end for frame in frames] == list(range(250, 1501, 50))
    assert [frame.n_segments for frame in frames[:8]] == [4, 5, 6, 7, 8, 9, 10, 10]
    assert (frames[0].chance > 1.5 * frames[-1].chance).all()
    assert same_partition(frames[-1].labels[0], GROUPS)
    assert not same_partition(frames[-1].labels[1], GROUPS)
    assert (frames[-1].allegiance[0] == (GROUPS[:, None] == GROUPS)).all()


@given(st.lists(st.integers(0, 800), max_size=10))
def test_neither_chunking_nor_warming_up_changes_a_bit(cuts):
    signal = lag_coupled(800).astype(np.float32)
    warmed = NetworkMonitor(100, 12, SETTINGS, seed=5)
    warmed.warm_up()
    expected = packed(NetworkMonitor(100, 12, SETTINGS, seed=5), [np.asfortranarray(signal)])
    assert (packed(warmed, np.split(signal, sorted(cuts), axis=1)) == expected).all()


def test_a_frame_survives_packing_and_dead_channels():
    signal = lag_coupled(400)
    signal[0], signal[1] = np.nan, 0
    frame = NetworkMonitor(100, 12, SETTINGS, seed=0).process(signal)[-1]
    row = frame.pack()
    assert row.shape == (NetworkFrame.width(12, 2),)
    assert np.isfinite(row).all()
    copy = NetworkFrame.unpack(row, 12, 2)
    row[:] = 0
    for name, value in vars(frame).items():
        np.testing.assert_array_equal(getattr(copy, name), value, strict=True)
    with pytest.raises(InputError, match="row must hold"):
        NetworkFrame.unpack(row, 12, 3)
