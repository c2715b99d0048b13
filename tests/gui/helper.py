"""Clicking, and letting a window draw."""

from PyQt6.QtCore import Qt
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication


def click(widget, point=None):
    assert widget.isVisible() and widget.isEnabled()
    place = widget.rect().center() if point is None else point.toPoint()
    QTest.mouseClick(widget, Qt.MouseButton.LeftButton, pos=place)


def enter(field, text):
    field.clear()
    QTest.keyClicks(field, text)
    QTest.keyClick(field, Qt.Key.Key_Return)


def settle(window):
    """Give every panel its turn, without waiting for the clock."""
    for _ in range(3):
        QApplication.processEvents()
        window.tick()
    for panel in window.workspace.panels.values() if window.workspace else ():
        if panel.isVisible():
            panel.refresh()
    QApplication.processEvents()
