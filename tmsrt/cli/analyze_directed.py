"""`tmsrt analyze directed`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from tmsrt.cli import analyze_options as shared

_Span = Annotated[tuple[float, float], Option(metavar="FROM TO", help="In milliseconds.")]


def directed(
    inputs: shared.Inputs,
    out: shared.Out,
    connectome: Annotated[
        Path | None, Option(metavar="FILE", help="Structural weights between the regions.")
    ] = None,
    labels: Annotated[
        Path | None, Option(metavar="FILE", help="The connectome's regions, if it names none.")
    ] = None,
    atlas: shared.Atlas = None,
    atlas_names: shared.AtlasNames = None,
    space: Annotated[
        str, Option(metavar="NAME", help="sources, or channels as they are.")
    ] = "sources",
    band: shared.Bands = None,
    baseline_ms: _Span = (-300, 0),
    early_ms: _Span = (20, 320),
    late_ms: _Span = (320, 620),
    order: Annotated[int, Option(metavar="N", help="Lags of the model.")] = 5,
    update: Annotated[float, Option(metavar="X", help="How quickly the model adapts.")] = 1e-3,
    memory_ms: Annotated[
        float, Option(metavar="MS", help="How soon the model forgets; inf for never.")
    ] = 200,
    paired: Annotated[
        bool, Option("--paired", help="Paired t tests instead of two-sample ones.")
    ] = False,
    min_snr: Annotated[float, Option(metavar="X", help="Leave out weaker evoked responses.")] = 1.4,
    resamples: Annotated[int, Option(metavar="N", help="Draws for the bootstrap band.")] = 100,
    conditions: shared.Conditions = None,
    pulse_marker: shared.Marker = None,
    preset: shared.Preset = "amico",
    montage: shared.Montage = None,
    seed: shared.Seed = 0,
    jobs: shared.Jobs = 0,
    scheduler: shared.Scheduler = None,
    cache: shared.CacheFolder = None,
) -> None:
    """Directed flow and its tie to structure (Amico et al. 2017)."""
    bands = shared.bands(band)

    from tmsrt.studies import analyze_directed

    result = analyze_directed(
        inputs,
        out=out,
        connectome=connectome,
        labels=labels,
        atlas=atlas,
        atlas_names=atlas_names,
        space=space,
        bands=bands,
        windows=(shared.seconds(baseline_ms), shared.seconds(early_ms), shared.seconds(late_ms)),
        order=order,
        update=update,
        memory=memory_ms / 1e3,
        paired=paired,
        min_snr=min_snr,
        resamples=resamples,
        conditions=conditions,
        pulse_marker=pulse_marker,
        preset=preset,
        montage=montage,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        cache=cache,
        progress=True,
    )
    shared.announce(result)
