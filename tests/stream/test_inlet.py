import builtins
import secrets
import time

import numpy as np
import pylsl
import pytest

from tmsrt import InputError, RunError
from tmsrt.stream.inlet import MarkerInlet, SampleInlet, StreamLostError
from tmsrt.stream.layout import Announced, StreamDescription, build_layout
from tmsrt.stream.lsl import StreamFinder, load_lsl


def outlet_and_inlet(format_, kind, channels):
    name = f"test-{secrets.token_hex(4)}"
    info = pylsl.StreamInfo(name, kind, len(channels), 0 if kind == "markers" else 500, format_)
    node = info.desc().append_child("channels")
    for fields in channels:
        channel = node.append_child("channel")
        for key, value in fields.items():
            channel.append_child_value(key, value)
    outlet, finder = pylsl.StreamOutlet(info), StreamFinder(name[:-2] + "*", kind)
    while not finder.matches():
        time.sleep(0.02)
    inlet = (MarkerInlet if kind == "markers" else SampleInlet)(finder.matches()[0])
    inlet.start()
    return outlet, inlet


@pytest.mark.parametrize(
    ("format_", "fields", "volts"),
    [
        ("float32", {"unit": "microvolts", "scalingfactor": "0.5"}, 1e-6),
        ("double64", {"unit": "mV"}, 1e-3),
        ("int16", {"unit": "INT_16", "scalingfactor": "0.5"}, 0.5e-6),
        ("int32", {"unit": "nV"}, 1e-9),
    ],
)
def test_every_format_arrives_whole_and_in_its_unit(format_, fields, volts):
    channels = [{"label": "C3"} | fields, {"label": "Markers", "type": "Markers"}]
    outlet, inlet = outlet_and_inlet(format_, "eeg", channels)
    sent = np.arange(-300, 300).reshape(-1, 2)
    outlet.push_chunk(sent.tolist(), 123.0)
    pulled = []
    while sum(len(rows) for rows, _ in pulled) < len(sent):
        pulled.append(inlet.pull(10))
    np.testing.assert_array_equal(np.concatenate([rows for rows, _ in pulled]), sent)
    assert pulled[-1][1] == pytest.approx(123.0)
    eeg, trigger = build_layout(inlet.description).channels
    assert (eeg.kind, eeg.scale, trigger.kind) == ("eeg", pytest.approx(volts), "trigger")
    del outlet
    with pytest.raises(StreamLostError):
        while True:
            inlet.pull(0.1)


def test_markers_arrive_as_bounded_text():
    outlet, inlet = outlet_and_inlet("string", "markers", [{}])
    outlet.push_sample(["é" * 5000], 7.0)
    assert inlet.pull(10) == ("é" * 1000, 7.0)


def stream_of(*labels, unit="uV", count=None):
    channels = tuple(Announced(label, "EEG", unit) for label in labels)
    return StreamDescription("amp", 500.0, count or len(labels), False, channels)


@pytest.mark.parametrize(
    ("stream", "complaint"),
    [
        (stream_of(count=2), "labels 0 channels, but there are 2"),
        (stream_of("C3", count=2), "labels 1 channels, but there are 2"),
        (stream_of("C3", "C3"), 'more than one channel is labelled "C3"'),
        (stream_of("C3", "C4", unit=""), "no usable unit"),
    ],
)
def test_the_profile_supplies_what_a_stream_lacks(stream, complaint):
    with pytest.raises(InputError, match=complaint):
        build_layout(stream)
    layout = build_layout(stream, labels=["C3", "C4"], unit=1.0)
    assert [(one.name, one.scale) for one in layout.channels] == [("C3", 1.0), ("C4", 1.0)]


def test_missing_liblsl_is_one_clear_message(monkeypatch):
    real = builtins.__import__

    def without_lsl(name, *arguments):
        if name == "pylsl":
            raise RuntimeError("LSL binary library file was not found.\nLong advice follows.")
        return real(name, *arguments)

    monkeypatch.setattr(builtins, "__import__", without_lsl)
    with pytest.raises(RunError, match=r"liblsl could not be loaded \(LSL binary.*found.\)"):
        load_lsl()
