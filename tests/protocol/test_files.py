import codecs
import math
import re

import pytest

from tmsrt import InputError
from tmsrt.protocol import Phase, Protocol, Rest, Single, read_protocol
from tmsrt.protocol.protocol import SHIPPED_PROTOCOLS

TEXT = """name = "Mu trough, café"

[[block]]
kind = "rest"
duration = "1.5 min"

[[block]]
kind = "phase"
site = "C3"
phase = "180 deg"
max_signal = "120 µV"
intensity = "110 %RMT"
pulses = 100
min_interval = "2.5 s"
"""


def read(folder, content):
    path = folder / "mon protocole é.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_protocol(path)


def test_a_file_and_python_give_the_same_protocol(tmp_path):
    phase = Phase(
        site="C3",
        phase=math.pi,
        max_signal=120e-6,
        intensity="110 %RMT",
        pulses=100,
        min_interval=2.5,
    )
    assert read(tmp_path, TEXT) == Protocol(
        name="Mu trough, café", blocks=[Rest(duration=90), phase]
    )


@pytest.mark.parametrize(
    "saved",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.replace("\n", "\r\n").encode("cp1252"),
        TEXT.replace("µV", "uV").replace("2.5 s", "2,5s").replace("%RMT", "% rmt"),
        TEXT.replace("kind", "Kind").replace('"rest"', '"REST"').replace("[[block", "[[Block"),
        TEXT.replace("µ", "μ").replace("180 deg", "180°").replace("1.5 min", "1.5\xa0min"),
    ],
)
def test_files_as_people_save_them_read_the_same(tmp_path, saved):
    assert read(tmp_path, saved) == read(tmp_path, TEXT)


def test_a_file_in_two_encodings_is_refused_and_not_garbled(tmp_path):
    with pytest.raises(InputError, match="UTF-8 but for a character in line 5"):
        read(tmp_path, TEXT.encode().replace(b'"1.5 min"', b'"1.5 min"  # \xe9'))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '"110 %RMT"',
            '"1.2"',
            'block 2: intensity "1.2" has no unit; write for example "120 %RMT"',
        ),
        ('"110 %RMT"', "1.2", "has no unit"),
        ('"110 %RMT"', '"1.2 %RMT"', "it is a percentage"),
        ('"110 %RMT"', '"110 %"', "must be in %RMT, %AMT or %MSO"),
        ('"1.5 min"', "90", 'block 1: duration "90" has no unit'),
        ('"1.5 min"', '"90 Hz"', "wrong unit"),
        ('"1.5 min"', '"1,500 s"', "could mean 1500 or 1.500"),
        ('"1.5 min"', '"1e999 s"', "not a finite number"),
        ('"1.5 min"', '"2 s"', "put a rest block of at least 8 s before it"),
        ("pulses", "pulse", 'block 2: unknown key "pulse"; did you mean "pulses"?'),
        ("100", "100.5", "pulses should be a valid integer"),
        ('"phase"', '"phaze"', "kind must be one of"),
        ('site = "C3"\n', "", "block 2: site is missing"),
        ('"C3"', "“C3”", "curly quotes"),
    ],
)
def test_a_mistake_is_named_with_its_mend(tmp_path, old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read(tmp_path, TEXT.replace(old, new))


def test_another_alphabets_code_page_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="unknown code page"):
        read(tmp_path, TEXT.replace("café", "впадина").encode("cp1251"))


def test_oversized_protocols_are_refused(tmp_path):
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        read(tmp_path, TEXT + "#" * 1_000_000)
    with pytest.raises(InputError, match="at most 1000"):
        read(tmp_path, '[[block]]\nkind = "rest"\nduration = "1 s"\n' * 1001)


def test_python_gets_the_same_checks():
    with pytest.raises(InputError, match="has no unit"):
        Single(intensity=1.2, pulses=1)


@pytest.mark.parametrize(
    "path", sorted(SHIPPED_PROTOCOLS.glob("*.toml")), ids=lambda path: path.stem
)
def test_a_protocol_survives_being_stored_in_a_session(path):
    table = read_protocol(path.stem).to_table()
    assert Protocol.from_table(table, source="session").to_table() == table
