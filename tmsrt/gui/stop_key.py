"""Esc and the STOP button, ahead of whatever else would take the key or the click."""

from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import QCoreApplication, QEvent, QObject, Qt
from PyQt6.QtGui import QKeyEvent, QMouseEvent
from PyQt6.QtWidgets import QApplication, QWidget


class StopKey(QObject):
    """Sees every event of the application. A shortcut would not do: menus and dialogs eat those."""

    def __init__(self, button: QWidget, stop: Callable[[], None]) -> None:
        super().__init__()
        self._button = button
        self._stop = stop

    def listen(self, is_on: bool) -> None:
        app: Any = QCoreApplication.instance()
        (app.installEventFilter if is_on else app.removeEventFilter)(self)

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if isinstance(event, QKeyEvent):
            if event.type() != QEvent.Type.KeyPress or event.key() != Qt.Key.Key_Escape:
                return False
        elif not (isinstance(event, QMouseEvent) and self._is_click_past_a_menu(event)):
            return False
        self._stop()
        if (menu := QApplication.activePopupWidget()) is not None:
            menu.close()
        return True

    def _is_click_past_a_menu(self, event: QMouseEvent) -> bool:
        if event.type() != QEvent.Type.MouseButtonPress or not QApplication.activePopupWidget():
            return False
        place = self._button.mapFromGlobal(event.globalPosition().toPoint())
        return self._button.rect().contains(place)
