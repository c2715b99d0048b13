"""The dose ledger on a disk that fills in the middle of a line."""

import pytest

from tmsrt.safety.ledger import Ledger
from tmsrt_drivers.stimulator import Stimulus

resource = pytest.importorskip("resource")


def test_an_entry_that_did_not_fit_leaves_no_damage_and_can_be_written_again():
    ledger = Ledger("P1", simulated=True)
    ledger.prepare()
    ledger.append(ledger.now(), Stimulus(40))
    before, now = resource.getrlimit(resource.RLIMIT_FSIZE), ledger.now()
    resource.setrlimit(resource.RLIMIT_FSIZE, (ledger.path.stat().st_size + 20, before[1]))
    try:
        with pytest.raises(OSError):
            ledger.append(now, Stimulus(50))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    ledger.append(now, Stimulus(50))
    assert [stimulus.intensity for _, stimulus in ledger.recent()] == [40, 50]
