"""A map's progress: a tile for each condition, in the order of the visits."""

import math
from collections import Counter
from typing import NamedTuple

from PyQt6.QtCore import QRectF

from tmsrt.gui import theme
from tmsrt.gui.panels.base import DrawnPanel
from tmsrt.gui.scene import Scene
from tmsrt.gui.theme import font
from tmsrt.gui.widgets import RIGHT, Pencil, Words, column
from tmsrt.protocol import Map

_TALLEST = 46.0


class Tile(NamedTuple):
    label: str
    clean: int
    wanted: int
    is_over: bool
    rating: float | None


class MappingPanel(DrawnPanel):
    title = "Mapping"

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        plan = scene.plan
        self.tiles: list[Tile] = []
        self._maps = {
            number: (block.pulses, [one.label for one in block.conditions(plan.seed, plan.done)])
            for number, block in plan.protocol.numbered()
            if isinstance(block, Map)
        }
        self.summary = Words(12)
        self.summary.setFixedHeight(18)
        self.fill(column(self.summary, self.canvas, margin=8))

    def version(self) -> object:
        return len(self.scene.events), self.scene.status.block

    def redraw(self) -> str | None:
        if not self._maps:
            return "This protocol has no map"
        scene = self.scene
        number = max(
            (one for one in self._maps if one <= scene.status.block), default=min(self._maps)
        )
        wanted, labels = self._maps[number]
        clean = Counter(
            one["condition"]
            for one in scene.pulses
            if one.get("block") == number and one["status"] != "unconfirmed"
            if one.get("rejected") != "artifact"
        )
        ended = {one["label"]: one["rating"] for one in scene.events if one["type"] == "condition"}
        self.tiles = [
            Tile(one, clean[one], wanted, one in ended and clean[one] > 0, ended.get(one))
            for one in labels
        ]
        done = sum(tile.clean >= wanted for tile in self.tiles)
        earlier = f", after {len(scene.plan.done)} on earlier days" if scene.plan.done else ""
        self.summary.say(f"Block {number}: {done} of {len(labels)} conditions complete{earlier}")
        self.canvas.update()
        return None

    def draw(self, pencil: Pencil, box: QRectF) -> None:
        count = max(1, len(self.tiles))

        def height_with(columns: int) -> float:
            tall = box.height() / math.ceil(count / columns)
            return min(_TALLEST, tall, box.width() / columns / 3.2)

        columns = max(range(1, count + 1), key=height_with)
        width, height = box.width() / columns, height_with(columns)
        gap = min(4.0, height / 5)
        for index, tile in enumerate(self.tiles):
            down, across = divmod(index, columns)
            _draw_tile(
                pencil, QRectF(across * width, down * height, width - gap, height - gap), tile
            )


def _draw_tile(pencil: Pencil, box: QRectF, tile: Tile) -> None:
    sign, colour = ("▶ ", theme.SKY) if tile.clean else ("", theme.MUTED)
    if tile.clean >= tile.wanted:
        sign, colour = "✓ ", theme.GREEN
    elif tile.is_over:
        sign, colour = "▲ ", theme.ORANGE
    share = tile.clean / tile.wanted
    if box.height() < 20:
        pencil.meter(box, share, colour)
        return
    pencil.use(None, theme.RAISED)
    pencil.drawRoundedRect(box, 4, 4)
    is_roomy = box.height() >= 34
    inner = box.adjusted(8, 2, -8, -7) if is_roomy else box.adjusted(4, 0, -4, -3)
    pencil.meter(QRectF(inner.left(), inner.bottom() - 3, inner.width(), 3), share, colour)
    line, type_ = inner.adjusted(0, 0, 0, -4), font(12 if is_roomy else 10)
    if is_roomy:
        rating = "" if tile.rating is None or box.width() < 220 else f"rated {tile.rating:g}   "
        words = f"{rating}{tile.clean}/{tile.wanted}"
        pencil.text(line, words, type_, theme.MUTED, RIGHT)
        line.adjust(0, 0, -pencil.fontMetrics().horizontalAdvance(words) - 6, 0)
    pencil.text(line, sign + tile.label, type_, theme.TEXT if tile.clean else theme.MUTED)
