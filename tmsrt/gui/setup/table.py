"""A plain table, to be read and not edited."""

from collections.abc import Sequence

from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor
from PyQt6.QtWidgets import QHeaderView, QSizePolicy, QTreeWidget, QTreeWidgetItem

from tmsrt.gui.widgets import tip


class Table(QTreeWidget):
    """The last column takes the room that is left, and wraps."""

    def __init__(self, *titles: str) -> None:
        super().__init__()
        self.setHeaderLabels(titles)
        self.setRootIsDecorated(False)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.setWordWrap(True)
        self.setSelectionMode(self.SelectionMode.NoSelection)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setVerticalScrollMode(self.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        if (header := self.header()) is not None:
            for index in range(len(titles) - 1):
                header.setSectionResizeMode(index, QHeaderView.ResizeMode.ResizeToContents)

    def add(self, cells: Sequence[str], colour: str | None = None) -> None:
        """`colour` is that of the first cell."""
        item = QTreeWidgetItem(self, list(cells))
        item.setToolTip(len(cells) - 1, tip(cells[-1]))
        if colour is not None:
            item.setForeground(0, QColor(colour))
