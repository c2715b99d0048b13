import mne
import pytest

from tmsrt import anatomy


@pytest.fixture(scope="session")
def names():
    return mne.channels.make_standard_montage("biosemi64").ch_names


@pytest.fixture(scope="session")
def head(names):
    return anatomy.head_model(names)


@pytest.fixture(scope="session")
def atlas():
    return anatomy.desikan_killiany()
