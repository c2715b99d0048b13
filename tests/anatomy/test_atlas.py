import nibabel
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tmsrt._common.errors import InputError
from tmsrt.anatomy import read_atlas


def connectome_order(file):
    return tuple(file.read_text(encoding="utf-8").strip().split(","))


def test_the_default_atlas_is_freesurfers_in_the_order_of_the_connectome(data, atlas):
    annotated = read_atlas(data / "anatomy/fsa5_rh_aparc.annot")
    assert atlas.names == annotated.names == connectome_order(data / "anatomy/strucLabels_ctx.csv")
    assert (atlas.labels == annotated.labels).mean() > 0.95


def test_schaefer_is_in_the_order_of_its_connectome(data):
    files = [data / f"anatomy/fsa5_{side}_schaefer_100.annot" for side in ("rh", "lh")]
    order = connectome_order(data / "anatomy/strucLabels_ctx_schaefer_100.csv")
    assert read_atlas(files).names == order


def test_centres_and_borders_are_where_anatomy_has_them(atlas):
    at = {name: number for number, name in enumerate(atlas.names)}
    assert (atlas.centroids[:34, 0] < 0).all()
    assert (atlas.centroids[34:, 0] > 0).all()
    order = ["L_lateraloccipital", "L_postcentral", "L_precentral", "L_frontalpole"]
    assert (np.diff(atlas.centroids[[at[name] for name in order], 1]) > 0).all()
    assert atlas.neighbours[at["L_precentral"], at["L_postcentral"]]
    assert not atlas.neighbours[at["L_precentral"], at["L_cuneus"]]


def volume(file, values):
    """8 mm voxels with x running from right to left, as in many MNI files."""
    affine = np.array([[-8, 0, 0, 92], [0, 8, 0, -124], [0, 0, 8, -68], [0, 0, 0, 1.0]])
    nibabel.save(nibabel.Nifti1Image(values, affine), file)
    return file


def test_a_volume_labels_every_source_within_it(tmp_path, atlas):
    values = np.full((24, 28, 22), 2001, "i2")
    values[:12] = 2002
    (tmp_path / "names.csv").write_text("index,name\n2001,Left\n2002,Right\n", encoding="utf-8")
    found = read_atlas(volume(tmp_path / "a.nii.gz", values), names=tmp_path / "names.csv")
    assert found.names == ("Left", "Right")
    assert_array_equal(found.labels, atlas.cortex.positions[:, 0] > 0)


def test_files_that_are_no_atlas(tmp_path):
    ones = np.ones((24, 28, 22), "f4")
    (tmp_path / "lh.cut.annot").write_bytes(b"\0\0\x28\x02\0")
    for file, options, message in [
        (volume(tmp_path / "half.nii", ones / 2), {}, "not probabilities"),
        (volume(tmp_path / "zero.nii", ones * 0), {}, "does not overlap"),
        (volume(tmp_path / "one.nii", ones), {"names": {2: "x"}}, r"lacks the regions \[1\]"),
        (tmp_path / "lh.cut.annot", {}, "cannot read the atlas"),
        (tmp_path / "aparc.annot", {}, "neither lh nor rh"),
        (tmp_path / "atlas.mgz", {}, "one or two .annot files"),
    ]:
        with pytest.raises(InputError, match=message):
            read_atlas(file, **options)


def test_a_patch_has_its_area_and_stays_on_its_hemisphere(atlas):
    cortex, beside_the_midline = atlas.cortex, (-0.006, -0.02, 0.07)
    patch = cortex.patch(beside_the_midline, area=10e-4)
    within = cortex.positions[cortex.triangles[np.isin(cortex.triangles, patch).sum(axis=1) >= 2]]
    area = np.linalg.norm(np.cross(*np.diff(within, axis=1).swapaxes(0, 1)), axis=1).sum() / 2
    assert area == pytest.approx(10e-4, rel=0.2)
    assert patch.max() < len(cortex.positions) // 2
    with pytest.raises(InputError, match="give it in metres"):
        cortex.patch((-37, -21, 58))
    with pytest.raises(InputError, match="10 cm² is 10e-4"):
        cortex.patch(beside_the_midline, area=10)
