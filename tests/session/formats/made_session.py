"""A small session folder with known contents, written by the real writer."""

from dataclasses import asdict

import numpy as np

from tmsrt.session.writer import SessionWriter
from tmsrt.stream.layout import Channel, Layout

LAYOUT = Layout(
    1000.0,
    (
        Channel("C3", "eeg", 1e-6),
        Channel("Cz", "eeg", 1e-7),
        Channel("FDI", "emg", 1e-3),
        Channel("Trigger", "trigger", 1.0),
    ),
)
STORED = np.random.default_rng(0).normal(0, 20, (4, 5000)) * [[1], [1], [1], [0]]
STORED[3, [1000, 2000]] = 1
VOLTS = STORED * [[channel.scale] for channel in LAYOUT.channels]
ROTATION = (0.0, -1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0)
POSE = {"x_mm": -37.5, "y_mm": -21.0, "z_mm": 58.25, "rotation": ROTATION, "frame": "mni"}


def pulse(sample, status, **fields):
    return {"type": "pulse", "onset": sample / 1000, "sample": sample, "status": status, **fields}


RECORDS = (
    {"type": "block", "sample": 10, "number": 1, "label": "single"},
    pulse(1000, "delivered", block=1, intensity_mso=55, target="M1", sham=False, **POSE),
    {"type": "note", "sample": 1500, "text": "Zoë, sneezed"},
    pulse(2000, "delivered", block=1, intensity_mso=60, condition="trough", phase_deg=-171.5),
    pulse(3000, "refused", block=1, intensity_mso=60, reason="stale_data"),
    {"type": "gap", "sample": 3500},
    pulse(4000, "unconfirmed", block=1, intensity_mso=60),
)


def write_session(folder, records=RECORDS, **info):
    channels = [asdict(channel) for channel in LAYOUT.channels]
    info = {"sfreq": 1000.0, "channels": channels, "recording": "eeg.vhdr"} | info
    writer = SessionWriter(folder, {"line_frequency": 50} | info, LAYOUT)
    writer.put((STORED.T, 0, 0))
    for record in records:
        writer.put(record)
    writer.close(outcome="completed")
    return folder
