import csv

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.anatomy.test_atlas import volume
from tmsrt import anatomy
from tmsrt._common.errors import InputError
from tmsrt.anatomy.boundary import dipole_gain, scalp_transfer
from tmsrt.anatomy.geometry import unit
from tmsrt.anatomy.sphere import even_directions
from tmsrt.anatomy.template import template_shells


def sphere_gain(electrodes, points, radii, conductivities):
    """MNE's analytic sphere: electrodes × points × 3, average-referenced."""
    names = [str(number) for number in range(len(electrodes))]
    info = mne.create_info(names, 100, "eeg")
    placed = dict(zip(names, electrodes, strict=True))
    info.set_montage(mne.channels.make_dig_montage(placed, coord_frame="head"))
    model = mne.make_sphere_model(
        (0, 0, 0), radii[-1], relative_radii=radii / radii[-1], sigmas=conductivities
    )
    sources = mne.setup_volume_source_space(pos={"rr": points, "nn": unit(points)})
    gain = mne.make_forward_solution(info, None, sources, model, meg=False)["sol"]["data"]
    return (gain - gain.mean(axis=0)).reshape(len(names), -1, 3)


def relative_errors(gain, oracle):
    differences = gain - gain.mean(axis=0) - oracle
    return np.linalg.norm(differences, axis=0) / np.linalg.norm(oracle, axis=0)


def test_boundary_elements_match_the_analytic_sphere():
    (_, _, brain), triangles = template_shells()
    directions, radii = unit(brain - brain.mean(axis=0)), np.array([0.08, 0.086, 0.092])
    shells = [radius * directions for radius in radii[::-1]]
    points = even_directions(20) * np.linspace(0.01, 0.07, 20)[:, None]
    gain = dipole_gain(scalp_transfer(shells, triangles, (0.4, 0.006, 0.3)), shells[2], points)
    oracle = sphere_gain(shells[0][:162], points, radii, (0.3, 0.006, 0.4))
    gain = gain[:162] - gain[:162].mean(axis=0)
    sizes = np.linalg.norm(gain, axis=0) / np.linalg.norm(oracle, axis=0)
    assert_allclose(sizes, 1, atol=0.09)
    assert relative_errors(gain / sizes, oracle).max() < 0.05


def test_the_sphere_for_sound_matches_that_of_mne():
    electrodes, dipoles = even_directions(60) * 0.088, even_directions(30)
    radii = np.array([0.081, 0.085, 0.088])
    oracle = sphere_gain(electrodes, dipoles * 0.076, radii, (0.33, 0.0033, 0.33))
    gain = anatomy.sphere_lead_field(electrodes, n_dipoles=30)
    assert relative_errors(gain, np.einsum("csx,sx->cs", oracle, dipoles)).max() < 0.04


def test_a_source_under_an_electrode_is_strongest_there(head, names):
    for name, point in {"C3": (-0.05, -0.015, 0.055), "O2": (0.027, -0.1, 0.012)}.items():
        source = head.cortex.nearest(point)
        radial = head.free_gain[:, source] @ unit(np.array(point) - [0, -0.02, 0])
        assert names[radial.argmax()] == name
        assert 0.3e-6 < np.ptp(radial) * 10e-9 < 5e-6  # 10 nA·m gives about a microvolt.


def test_bad_and_other_channels_are_left_out(names):
    info = mne.create_info([*names[:20], "EOG"], 100, ["eeg"] * 20 + ["eog"])
    info["bads"] = [names[0]]
    assert anatomy.head_model(info).channel_names == tuple(names[1:20])
    with pytest.raises(InputError, match="at least 8 good EEG channels, and there are 6"):
        anatomy.head_model(names[:6])


@pytest.fixture(scope="module")
def forward(tmp_path_factory, head, names):
    """A user's own model: a FreeSurfer subject, a turned and shifted head, MNE's sphere."""
    subjects, cortex = tmp_path_factory.mktemp("subjects"), head.cortex
    (subjects / "own/surf").mkdir(parents=True)
    faces = cortex.triangles[: len(cortex.triangles) // 2]
    for side, points in zip(("lh", "rh"), np.split(cortex.positions, 2), strict=True):
        mne.write_surface(subjects / f"own/surf/{side}.white", points * 1e3, faces)
    sources = mne.setup_source_space("own", "all", subjects_dir=subjects, add_dist=False)
    info = mne.create_info(names, 100, "eeg")
    placed = dict(zip(names, anatomy.positions_for(names) * 1.35, strict=True))
    info.set_montage(mne.channels.make_dig_montage(placed, coord_frame="head"))
    matrix = mne.transforms.translation(0, 0.02, 0.02) @ mne.transforms.rotation(0.2, 0, 0.1)
    trans = mne.transforms.Transform("mri", "head", matrix)
    model = mne.make_sphere_model((0, 0, 0.04), 0.13)
    made = mne.make_forward_solution(info, trans, sources, model, meg=False)
    mne.write_forward_solution(subjects / "own-fwd.fif", made)
    return subjects / "own-fwd.fif"


def test_a_users_forward_model_gives_mnes_gain_and_minimum_norm(forward, head, names):
    own = anatomy.head_model([f"EEG {name}" for name in names[::-1]], forward=forward)
    made = mne.convert_forward_solution(mne.read_forward_solution(forward), force_fixed=True)
    oracle = made["sol"]["data"][::-1]
    assert_allclose(own.cortex.positions, head.cortex.positions, atol=1e-6)
    assert relative_errors(own.gain, oracle - oracle.mean(axis=0)).max() < 1e-4

    rng = np.random.default_rng(0)
    evoked = mne.EvokedArray(rng.normal(0, 1e-6, (64, 5)), mne.create_info(names, 100, "eeg"))
    evoked.set_eeg_reference(projection=True)
    noise = np.cov(rng.normal(0, 1e-6, (64, 300)) * rng.uniform(1, 3, (64, 1)))
    noise = mne.Covariance(noise, names, [], [], 300)
    operator = mne.minimum_norm.make_inverse_operator(
        evoked.info, made, noise, fixed=True, depth=None
    )
    expected = mne.minimum_norm.apply_inverse(evoked, operator, 1 / 9, "MNE").data
    found = anatomy.minimum_norm(own, noise, depth=0, loading=0).apply(evoked)
    assert_allclose(found, expected, atol=1e-3 * np.abs(expected).max())


def test_forward_models_that_do_not_fit(forward, names, tmp_path, atlas):
    with pytest.raises(InputError, match='no channel "M1"'):
        anatomy.head_model([*names, "M1"], forward=forward)
    with pytest.raises(InputError, match="cannot read the forward model"):
        anatomy.head_model(names, forward=tmp_path / "none-fwd.fif")
    inverse = anatomy.minimum_norm(anatomy.head_model(names, forward=forward))
    with pytest.raises(InputError, match="another cortex"):
        anatomy.region_time_series(np.ones((64, 3)), inverse, atlas)


def test_a_study_uses_the_users_forward_model_and_volume_atlas(cli, forward, names, tmp_path):
    """A source planted in the right hemisphere, with MNE's own gain as the truth."""
    made = mne.convert_forward_solution(mne.read_forward_solution(forward), force_fixed=True)
    scalp = made["sol"]["data"][:, np.argmax(made["source_rr"] @ [1, 0, 1])]
    times = np.arange(-100, 150) / 250
    wave = 1e-5 * np.exp(-(((times - 0.1) / 0.02) ** 2))
    trials = np.random.default_rng(0).normal(0, 1e-6, (20, 64, 250))
    trials += np.outer(scalp / np.abs(scalp).max(), wave)
    epochs = mne.EpochsArray(trials, mne.create_info(names, 250, "eeg"), tmin=times[0])
    epochs.save(tmp_path / "planted-epo.fif")
    halves = np.ones((24, 28, 22), "i2")
    halves[:12] = 2
    (tmp_path / "names.csv").write_text("index,name\n1,Left\n2,Right\n", encoding="utf-8")
    command = ("analyze", "tep", tmp_path / "planted-epo.fif", "--sources", "minimum-norm")
    command += ("--atlas", volume(tmp_path / "halves.nii", halves))
    command += ("--atlas-names", tmp_path / "names.csv")

    def strengths(out, *options):
        status, printed = cli(*command, "--out", tmp_path / out, *options)
        assert status == 0, printed
        with (tmp_path / out / "regions.tsv").open(encoding="utf-8") as file:
            rows = list(csv.DictReader(file, delimiter="\t"))
        return {row["region"]: float(row["signal_to_noise"]) for row in rows}

    own = strengths("own", "--forward", forward)
    assert own["Right"] > 3 * own["Left"]
    assert own != strengths("template")
