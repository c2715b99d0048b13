import numpy as np
import pytest
from scipy import signal
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from tmsrt._common.errors import InputError
from tmsrt.network.directed import kalman_mvar, swadtf, weighted_transfer


@pytest.mark.parametrize(("n_trials", "memory"), [(1, np.inf), (3, 20.0), (9, np.inf)])
def test_the_shared_covariance_equals_the_full_state_filter_of_statsmodels(n_trials, memory):
    data = np.random.default_rng(0).standard_normal((n_trials, 3, 40))
    size = 3 * 3 * 2
    full = KalmanFilter(3 * n_trials, size)
    full.bind(np.ascontiguousarray(data[..., 2:].reshape(-1, 38).T))
    pasts = np.concatenate([data[..., 1:-1], data[..., :-2]], axis=1)
    rows = [
        np.vstack([np.kron(np.eye(3), trial) for trial in past]) for past in pasts.T.swapaxes(1, 2)
    ]
    full["design"] = np.stack(rows, axis=-1)
    full["obs_cov"], full["selection"] = np.eye(3 * n_trials), np.eye(size)
    full["transition"], full["state_cov"] = np.exp(-1 / memory) * np.eye(size), 0.01 * np.eye(size)
    if np.isfinite(memory):
        full.initialize_stationary()
    else:
        full.initialize_known(np.zeros(size), np.eye(size))
    expected = full.filter().filtered_state.T.reshape(38, 3, 2, 3).swapaxes(1, 2)
    found = list(kalman_mvar(data, order=2, update=0.01, memory=memory))
    np.testing.assert_allclose(found[2:], expected, atol=1e-9)


def test_skipped_samples_have_no_effect():
    data = np.random.default_rng(1).standard_normal((4, 2, 50))
    skip = (np.arange(50) >= 20) & (np.arange(50) < 25)
    spoilt = np.where(skip, 1e6, data)
    np.testing.assert_array_equal(*(list(kalman_mvar(one, skip=skip)) for one in (data, spoilt)))


def test_swadtf_against_the_transfer_function_of_a_chain():
    # x0 is an AR(1) process and x1 = 0.8 x0 one sample later, plus its own noise.
    hertz = np.arange(5.0, 20)
    own = np.abs(signal.freqz(1, [1, -0.6], hertz, fs=100)[1]) ** 2
    driven, rest = (0.64 * own * own).sum(), (0.64 * own + 1).sum()
    weighted = weighted_transfer(np.array([[[0.6, 0], [0.8, 0]]]), np.arange(1.0, 40), 100)
    (flow,) = swadtf(weighted, np.arange(1.0, 40), [(5, 19)])
    np.testing.assert_allclose(
        flow, [[1, 0], np.array([driven, rest]) / (driven + rest)], atol=1e-12
    )


def test_the_source_of_a_spreading_sweep_is_found():
    """Van Mierlo's case: a sweep starts in one of three channels and reaches the others later."""
    rng, hertz = np.random.default_rng(2), np.arange(5.0, 16)
    data = signal.lfilter([1], [1, -0.9], rng.standard_normal((3, 1536)))
    data /= data.std()
    data[0, 512:] += 2.5 * signal.chirp(np.arange(1024) / 256, 12, 4, 8)
    for channel, delay in ((1, 5), (2, 8)):
        data[channel, 512 + delay :] += data[0, 512:-delay]
    estimates = list(kalman_mvar(data[None] / data.std(axis=1, keepdims=True), order=10))
    flows = [swadtf(weighted_transfer(a, hertz, 256), hertz, [(5, 15)])[0] for a in estimates[::16]]
    before, after = (np.mean(part, 0) * (1 - np.eye(3)) for part in (flows[16:32], flows[56:]))
    assert after.sum(axis=0).argmax() == 0
    assert after[1:, 0].min() > 2 * before[1:, 0].max()


def test_bad_input():
    for data, options in ((np.zeros((2, 9)), {}), (np.zeros((1, 2, 9)), {"order": 9})):
        with pytest.raises(InputError):
            next(kalman_mvar(data, **options))
