import gc
import os
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# Set before any library loads, and inherited by every process that a test starts.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("loopback.cfg"))
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
if sys.platform == "win32":  # Off screen, Qt finds no fonts there by itself.
    _FONTS = Path(find_spec("matplotlib").origin).with_name("mpl-data") / "fonts" / "ttf"
    os.environ.setdefault("QT_QPA_FONTDIR", str(_FONTS))
os.environ.setdefault("MPLBACKEND", "Agg")
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """A full collection of all that the tests import would stall simulators in this process."""
    gc.freeze()


@pytest.fixture(scope="session")
def data():
    """The folder of public recordings beside the checkout."""
    if not SHARED_DATA.is_dir():
        reason = "the public recordings in ../shared/data are absent"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)
    return SHARED_DATA


@pytest.fixture(autouse=True)
def private_home(tmp_path_factory, monkeypatch):
    """Keep dose ledgers, caches and window layouts out of the user's own folders."""
    monkeypatch.setenv("TMSRT_HOME", str(tmp_path_factory.mktemp("home")))


@pytest.fixture
def cli(capsys):
    """Run `tmsrt ARGUMENTS` in this process; returns (exit status, everything printed)."""
    from tmsrt.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        return stopped.value.code or 0, printed.out + printed.err

    return run
