"""Byte streams, split, joined and corrupted."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.drivers.navigation.bench import NAVIGATORS, PLANNED, Bench, Peer, pose_at
from tmsrt_drivers.navigation import igtl_codec, make_navigator, make_robot
from tmsrt_drivers.navigation.json_stream import AdjoiningJson, SeparatedJson
from tmsrt_drivers.navigation.link import BadMessageError
from tmsrt_drivers.navigation.poses import read_pose

TEXT = st.text('{}[]"\\:, \n\x1eaµ頭', max_size=8)
VALUES = st.recursive(
    TEXT | st.integers() | st.none() | st.booleans() | st.floats(allow_nan=False),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXT, inner, max_size=3),
    max_leaves=4,
)
PACKETS = st.lists(st.dictionaries(TEXT, VALUES, max_size=3), min_size=1, max_size=4)
CUTS = st.lists(st.floats(0, 1), max_size=12)
DAMAGE = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 6), st.binary(max_size=4)), min_size=1, max_size=3
)


def cut(stream, fractions):
    edges = [0, *sorted(int(len(stream) * f) for f in fractions), len(stream)]
    return [stream[edges[n] : edges[n + 1]] for n in range(len(edges) - 1)]


def decoded(decoder, pieces):
    return [message for piece in pieces for message in decoder.feed(piece)]


@pytest.mark.parametrize(
    ("decoder", "end"), [(SeparatedJson, b"\x1e"), (AdjoiningJson, b""), (AdjoiningJson, b"\r\n")]
)
@given(packets=PACKETS, cuts=CUTS)
def test_json_survives_any_split_and_join(decoder, end, packets, cuts):
    stream = b"".join(json.dumps(one, ensure_ascii=False).encode() + end for one in packets)
    assert decoded(decoder(), cut(stream, cuts)) == packets
    assert decoded(decoder(), [bytes([byte]) for byte in stream]) == packets


@given(texts=st.lists(TEXT, min_size=1, max_size=4), skipped=st.binary(max_size=200), cuts=CUTS)
def test_igtl_survives_any_split_and_join(texts, skipped, cuts):
    unknown = igtl_codec.encode("POLYDATA", "Skin", skipped)
    stream = unknown.join(igtl_codec.encode_string("Note", text) for text in texts)
    assert [one.text() for one in decoded(igtl_codec.Decoder(), cut(stream, cuts))] == texts


def test_no_flipped_bit_changes_an_igtl_pose():
    frame = igtl_codec.encode_transform("Coil", pose_at("C3"))
    (truth,) = igtl_codec.Decoder().feed(frame)
    refused = 0
    for bit in range(8 * len(frame)):
        damaged = (int.from_bytes(frame) ^ 1 << bit).to_bytes(len(frame))
        try:
            assert all(one.pose() == truth.pose() for one in igtl_codec.Decoder().feed(damaged))
        except BadMessageError:
            refused += 1
    assert refused >= 8 * (48 + 8)  # the body and its checksum


def recording(role, driver):
    """What a simulator says to its driver while the coil sets off for F3."""
    bench = Bench(*((driver, None) if role == "navigator" else ("openigtlink", driver)))
    heard = []

    def tapped(host, port):
        connection = bench.sim.connect(host, port)
        receive = connection.receive
        connection.receive = lambda: heard.append(receive()) or heard[-1]
        return connection

    make = make_navigator if role == "navigator" else make_robot
    options = bench.sim.options()[role == "robot"]
    bench.devices = [device := make(driver, options, clock=bench.clock, connect=tapped)]
    bench.run(0.1)
    (device.move_to if role == "robot" else device.select_target)("F3", PLANNED["F3"], frame="RAS")
    bench.run(0.3)
    return make, driver, b"".join(heard)


@pytest.fixture(
    scope="module", params=[*(("navigator", name) for name in NAVIGATORS), ("robot", "openigtlink")]
)
def conversation(request):
    return recording(*request.param)


@given(damage=DAMAGE, cuts=CUTS)
def test_corrupt_stream_raises_nothing_and_the_link_recovers(conversation, damage, cuts):
    make, driver, clean = conversation
    stream = bytearray(clean)
    for where, removed, inserted in damage:
        start = int(where * len(stream))
        stream[start : start + removed] = inserted
    peer = Peer(make, driver)
    for piece in cut(bytes(stream), cuts):
        state = peer.say(piece)
        if pose := getattr(state, "pose", None):
            assert read_pose(pose)
    peer.until(lambda: peer.connections > 1, within=4)
    assert peer.device.state.fault
    assert peer.say(clean).connected


@given(key=st.sampled_from(["position", "name", "timestamp", "tool-in-sensor"]), value=VALUES)
def test_brainsight_fields_of_any_type_raise_nothing(key, value):
    good = {"name": "M1", "position": pose_at("C3"), "coordinate-system": "MNI"}
    for name in ("session-crosshairs-moved", "target-selected", "session-polaris-update"):
        packet = good | {"packet-name": f"stream:{name}", "crosshairs-mode": "Coil", key: value}
        state = Peer(make_navigator, "brainsight").say(json.dumps(packet).encode() + b"\x1e")
        assert state.connected != bool(state.fault)
        assert key != "position" or not (state.pose or state.target_pose)


@pytest.mark.parametrize(
    ("driver", "start"),
    [
        ("brainsight", b'{"a": "' + b"x" * 4_000_000),
        ("localite", b'{"a": "' + b"x" * 16_384),
        (
            "openigtlink",
            igtl_codec.encode("STRING", "Note")[:42] + (1 << 40).to_bytes(8) + bytes(8),
        ),
    ],
    ids=NAVIGATORS,
)
def test_oversized_message_is_refused(driver, start):
    state = Peer(make_navigator, driver).say(start)
    assert " bytes" in state.fault
    assert not state.connected
