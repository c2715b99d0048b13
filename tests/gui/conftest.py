import pytest

from tmsrt.gui.theme import apply_theme


@pytest.fixture(autouse=True)
def themed(qapp):
    apply_theme(qapp)
