import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.planted_source import locate, under_coil
from tmsrt import anatomy
from tmsrt._common.errors import InputError
from tmsrt.anatomy.live import region_projection

HAND = (-0.037, -0.021, 0.058)
WAVE = np.sin(np.arange(200) / 5)
INVERSES = {
    "minimum_norm": lambda head, data: anatomy.minimum_norm(head),
    "cloreta": anatomy.cloreta,
    "empirical_bayes": anatomy.empirical_bayes,
}


@pytest.fixture(scope="module")
def scalp(head):
    clean = np.outer(head.gain[:, head.cortex.patch(HAND, area=2e-4)].sum(axis=1), WAVE) * 1e-8
    return clean + np.random.default_rng(0).normal(0, clean.std() / 5, clean.shape)


def test_sources_planted_with_another_head_are_found_nearby(data, atlas):
    """Semi-synthetic; a guess would be right 9% of the time."""
    file = data / "rest/eegmmidb/S003R01.edf"
    points, regions, found = locate(file, per_region=1, seed=1, keep=under_coil)
    near = atlas.neighbours | np.eye(68, dtype=bool)
    assert len(points) > 20
    for name, (peaks, _) in found.items():
        assert near[regions, atlas.labels[peaks]].mean() >= 0.7, name


@pytest.mark.parametrize("name", INVERSES)
def test_an_inverse_follows_the_source_whatever_the_reference_or_scale(head, scalp, name):
    inverse = INVERSES[name](head, scalp)
    other = INVERSES[name](head, (scalp - scalp[3]) * 1e6)
    currents = inverse.apply(scalp)
    assert_allclose(other.apply(scalp - scalp[3]), currents, atol=1e-6 * np.abs(currents).max())
    assert np.corrcoef(anatomy.patch_time_series(scalp, inverse, HAND), WAVE)[0, 1] ** 2 > 0.9


def test_depth_weighting_gives_deep_regions_more(head, atlas):
    data = head.gain[:, atlas.sources("L_insula")[:1]]
    shares = []
    for depth in (0, 0.4, 0.8):
        power = anatomy.minimum_norm(head, depth=depth).apply(data) ** 2
        shares.append(power[atlas.sources("L_insula")].sum() / power.sum())
    assert shares[0] < shares[1] < shares[2]


def test_cloreta_is_smoother_than_the_minimum_norm(head, scalp):
    def roughness(inverse):
        currents = inverse.apply(scalp)
        first, second = head.cortex.edges.nonzero()
        return (currents[first] - currents[second]).std() / currents.std()

    assert roughness(anatomy.cloreta(head, scalp)) < roughness(anatomy.minimum_norm(head)) / 2


def test_region_modes_equal_the_same_sums_over_all_sources(head, atlas, scalp):
    inverse, row = anatomy.minimum_norm(head), atlas.names.index("L_precentral")
    inside = inverse.apply(scalp)[atlas.sources("L_precentral")]
    mean, pca, flipped = (
        anatomy.region_time_series(scalp, inverse, mode=mode)[row]
        for mode in ("mean", "pca", "mean_flip")
    )
    assert_allclose(mean, inside.mean(axis=0), atol=1e-20)
    _, values, courses = np.linalg.svd(inside, full_matrices=False)
    assert_allclose(abs(pca), abs(courses[0]) * values[0] / np.sqrt(len(inside)), atol=1e-18)
    assert mean.std() < flipped.std() <= pca.std()


def test_mne_objects_keep_their_kind_times_and_events(head, names, scalp):
    inverse = anatomy.minimum_norm(head)
    expected = anatomy.region_time_series(scalp, inverse)
    raw = mne.io.RawArray(scalp[::-1], mne.create_info(names[::-1], 100, "eeg"), first_samp=50)
    raw.set_annotations(mne.Annotations([1], [0], ["TMS"]))
    epochs = mne.Epochs(raw, *mne.events_from_annotations(raw), -0.1, 0.2, None)
    regions = anatomy.region_time_series(raw, inverse)
    assert_allclose(regions.get_data(), expected, atol=1e-20)
    assert_array_equal(mne.events_from_annotations(regions)[0], epochs.events)
    trials = anatomy.region_time_series(epochs, inverse)["TMS"]
    average = anatomy.region_time_series(epochs.average(), inverse)
    assert_allclose(trials.get_data()[0], expected[:, 90:121], atol=1e-20)
    assert_allclose(average.data, expected[:, 90:121], atol=1e-20)
    assert_allclose(average.times, epochs.times)


def test_the_live_projection_is_the_offline_one_and_skips_unknown_channels(head, names, scalp):
    live = region_projection(["X1", *names])
    rows = np.vstack([np.full(200, 1.0), scalp + 0.01])
    offline = anatomy.region_time_series(scalp, anatomy.minimum_norm(head))
    assert_allclose(live.matrix @ rows, offline, atol=1e-5 * np.abs(offline).max())
    assert (len(live.names), live.positions.shape, live.unplaced) == (68, (68, 3), ("X1",))
    with pytest.raises(InputError, match="no electrode positions"):
        region_projection([f"Ch{number}" for number in range(32)])


def test_bad_input(head, scalp):
    inverse = anatomy.minimum_norm(head)
    for call, message in [
        (lambda: anatomy.minimum_norm(head, snr=0), "snr must be above 0"),
        (lambda: anatomy.minimum_norm(head, np.eye(3)), "64 × 64"),
        (lambda: anatomy.minimum_norm(head, np.zeros((64, 64))), "holds no noise"),
        (lambda: anatomy.cloreta(head, scalp * np.nan), "flat or hold NaN"),
        (lambda: inverse.apply(scalp.T), "channels × samples"),
        (lambda: anatomy.region_time_series(scalp, inverse, mode="max"), "mode must be one of"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
