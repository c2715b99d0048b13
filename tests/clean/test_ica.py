import numpy as np
from sklearn.decomposition import FastICA

from tests.clean.toy_eeg import NAMES, around, as_epochs, correlation, plus, toy_epochs
from tmsrt.clean.offline.ica import decompose


def test_ica_finds_one_sparse_source_among_gaussian_ones_and_stays_invertible():
    brain = toy_epochs()
    spikes = (np.random.default_rng(0).random((20, 1, brain.times.size)) < 0.001) * 1e-3
    components = decompose(plus(brain, around("T7")[:, None] * spikes), seed=0)
    np.testing.assert_allclose(components.unmixing @ components.maps, np.eye(30), atol=1e-9)
    assert abs(correlation(components.maps[:, 0], around("T7"))) > 0.99


def test_ica_finds_the_planted_maps_as_scikit_learn_does():
    rng, shape = np.random.default_rng(0), (20, 3, toy_epochs(1).times.size)
    sources = np.hstack([rng.laplace(size=shape), rng.uniform(-2, 2, shape)])
    maps = rng.normal(0, 10e-6, (len(NAMES), 6))
    data = maps @ sources
    found = decompose(as_epochs(data), seed=0).maps
    oracle = FastICA(6, random_state=0, tol=1e-8).fit(np.hstack(data).T * 1e6).mixing_
    for known, least in ((maps, 0.99), (oracle, 0.999)):
        assert np.abs(np.corrcoef(known.T, found.T)[:6, 6:]).max(axis=1).min() > least


def test_rounding_does_not_decide_between_nearly_gaussian_components():
    data = toy_epochs().get_data()
    rounded = data * np.random.default_rng(0).normal(1, 1e-13, data.shape)
    one, other = (decompose(as_epochs(each), seed=0).maps for each in (data, rounded))
    np.testing.assert_allclose(one, other, atol=1e-4)
