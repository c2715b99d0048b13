"""From clean epochs to the time series of an atlas's regions."""

from dataclasses import dataclass
from pathlib import Path

import mne

from tmsrt import anatomy
from tmsrt._common.channels import find_channels
from tmsrt._common.errors import InputError
from tmsrt.clean.offline.access import Span, second_moment, within

INVERSES = ("minimum-norm", "cloreta", "empirical-bayes")
_RESPONSE = 0.3  # s up to which the data choose an inverse's weights


@dataclass(frozen=True)
class Sources:
    """Which inverse, on which head, into which regions. None stands for the template's."""

    inverse: str
    forward: Path | None
    atlas: tuple[Path, ...]
    atlas_names: Path | None

    def __post_init__(self) -> None:
        if self.inverse not in INVERSES:
            raise InputError(f'sources must be one of {", ".join(INVERSES)}, not "{self.inverse}"')
        if self.atlas_names and not self.atlas:
            raise InputError("atlas_names names the regions of an atlas; give atlas as well")

    def model(self, info: mne.Info) -> tuple[anatomy.HeadModel, anatomy.Atlas]:
        head = anatomy.head_model(info, forward=self.forward)
        if not self.atlas:
            return head, anatomy.desikan_killiany(head.cortex)
        return head, anatomy.read_atlas(self.atlas, head.cortex, names=self.atlas_names)

    def regions(self, epochs: mne.BaseEpochs, *, baseline: Span, gap: Span) -> mne.BaseEpochs:
        """Return epochs with a channel for each region, in A·m."""
        head, atlas = self.model(epochs.info)
        data, rows = epochs.get_data(copy=False), find_channels(head.channel_names, epochs.ch_names)
        noise = second_moment(data[..., within(epochs, baseline)][:, rows])
        response = data[..., within(epochs, (gap[1], _RESPONSE))].mean(axis=0)[rows]
        if self.inverse == "cloreta":
            inverse = anatomy.cloreta(head, response)
        elif self.inverse == "empirical-bayes":
            inverse = anatomy.empirical_bayes(head, response, noise)
        else:
            inverse = anatomy.minimum_norm(head, noise)
        return anatomy.region_time_series(epochs, inverse, atlas)
