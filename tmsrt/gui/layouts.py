"""The panels by name, and the ready layouts."""

from tmsrt.gui.panels.aiming_response import EarlyResponsePanel
from tmsrt.gui.panels.aiming_trials import RawTrialsPanel
from tmsrt.gui.panels.base import Panel
from tmsrt.gui.panels.cap import CapPanel
from tmsrt.gui.panels.coil import CoilPanel
from tmsrt.gui.panels.eeg import EegPanel
from tmsrt.gui.panels.history import CouplingPanel, RasterPanel
from tmsrt.gui.panels.log import LogPanel
from tmsrt.gui.panels.mapping import MappingPanel
from tmsrt.gui.panels.mep_map import MepMapPanel
from tmsrt.gui.panels.motor import HuntPanel, MepPanel
from tmsrt.gui.panels.network import CommunityPanel, MatrixPanel
from tmsrt.gui.panels.phase import HitsPanel, RhythmPanel
from tmsrt.gui.panels.quality import QualityPanel
from tmsrt.gui.panels.search import SearchPanel
from tmsrt.gui.panels.spectrum import SpectrumPanel
from tmsrt.gui.panels.tep import TepPanel

PANELS: dict[str, type[Panel]] = {
    "eeg": EegPanel,
    "quality": QualityPanel,
    "cap": CapPanel,
    "spectrum": SpectrumPanel,
    "tep": TepPanel,
    "trials": RawTrialsPanel,
    "early": EarlyResponsePanel,
    "mep": MepPanel,
    "map": MepMapPanel,
    "hunt": HuntPanel,
    "rhythm": RhythmPanel,
    "hits": HitsPanel,
    "matrix": MatrixPanel,
    "communities": CommunityPanel,
    "raster": RasterPanel,
    "coupling": CouplingPanel,
    "coil": CoilPanel,
    "mapping": MappingPanel,
    "search": SearchPanel,
    "log": LogPanel,
}

# Columns from the left, each with its share of the width and its panels' shares of the height.
Columns = tuple[tuple[int, dict[str, int]], ...]
LAYOUTS: dict[str, Columns] = {
    "Overview": (
        (37, {"eeg": 100}),
        (38, {"tep": 48, "raster": 36, "log": 16}),
        (25, {"communities": 35, "matrix": 32, "hits": 33}),
    ),
    "Cap check": ((30, {"eeg": 100}), (36, {"quality": 100}), (34, {"cap": 100})),
    "Hot spot": ((50, {"map": 100}), (50, {"mep": 64, "hunt": 36})),
    "Aiming": ((58, {"trials": 100}), (42, {"early": 100})),
    "Signal": ((64, {"eeg": 100}), (36, {"quality": 62, "spectrum": 38})),
    "Evoked": (
        (48, {"tep": 68, "log": 32}),
        (27, {"mep": 62, "hunt": 38}),
        (25, {"coil": 55, "quality": 45}),
    ),
    "Phase": (
        (60, {"rhythm": 42, "eeg": 58}),
        (40, {"hits": 46, "spectrum": 30, "log": 24}),
    ),
    "Network": ((50, {"matrix": 68, "coupling": 32}), (50, {"communities": 52, "raster": 48})),
    "Search": ((58, {"search": 100}), (42, {"coil": 60, "log": 40})),
    "Mapping": ((45, {"coil": 58, "mapping": 42}), (55, {"tep": 66, "log": 34})),
}
