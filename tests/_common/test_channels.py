import pytest

from tmsrt._common.channels import find_channel, find_channels
from tmsrt._common.errors import InputError


@pytest.mark.parametrize("spelling", ["C3..", "EEG C3", "c3", " C3 ", "EEG C3-REF", "EEG_C3-LE"])
def test_a_name_is_found_however_either_side_spells_it(spelling):
    assert find_channel("C3", ["FC3", spelling, "C4"]) == 1
    assert find_channel(spelling, ["FC3", "C3", "C4"]) == 1


def test_old_and_new_temporal_names_are_the_same_electrodes():
    old = ["EEG T6", "EEG T5", "EEG T4", "EEG T3"]
    assert find_channels(["T7", "T8", "P7", "P8"], old) == [3, 2, 1, 0]


def test_the_exact_name_wins_and_a_tie_is_an_error():
    assert find_channel("T7", ["T3", "T7"]) == 1
    with pytest.raises(InputError, match='could be "T3" and "T7"'):
        find_channel("t7", ["T3", "T7"])


def test_a_bipolar_channel_is_not_its_first_electrode():
    with pytest.raises(InputError, match="no channel"):
        find_channel("C3", ["C3-P3"])


def test_an_unknown_name_gets_a_hint_and_the_list():
    with pytest.raises(InputError, match=r'did you mean "Fcz\.".*Fcz\., O1'):
        find_channel("FCzz", ["Fcz.", "O1"])
