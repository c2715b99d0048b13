"""`tmsrt analyze communities` and `tmsrt analyze rest-networks`."""

from typing import Annotated, Any

from typer import Option

from tmsrt.cli import analyze_options as shared

_Scale = Annotated[
    list[float] | None,
    Option(metavar="X", help="Use this instead of the paper's sweep; repeat it to sweep your own."),
]


def communities(
    inputs: shared.Inputs,
    out: shared.Out,
    space: Annotated[
        str, Option(metavar="NAME", help="sources, or channels as they are.")
    ] = "sources",
    band: shared.Bands = None,
    span_ms: Annotated[
        float, Option(metavar="MS", help="How far the windows run each side of the pulse.")
    ] = 1000,
    n_windows: Annotated[int, Option(metavar="N", help="Windows in all; an odd number.")] = 51,
    segment_ms: Annotated[float, Option(metavar="MS", help="Length of a window.")] = 500,
    gamma: _Scale = None,
    omega: _Scale = None,
    runs: Annotated[int, Option(metavar="N", help="Runs of the random search.")] = 100,
    pool_sides: Annotated[bool, Option(help="Average mirror-image sites, as O1 and O2.")] = True,
    conditions: shared.Conditions = None,
    pulse_marker: shared.Marker = None,
    preset: shared.Preset = "garcia",
    montage: shared.Montage = None,
    seed: shared.Seed = 0,
    jobs: shared.Jobs = 0,
    scheduler: shared.Scheduler = None,
    cache: shared.CacheFolder = None,
) -> None:
    """How communities reconfigure around a pulse (Garcia et al. 2020)."""
    bands = shared.bands(band)
    scale: dict[str, Any] = {k: v for k, v in {"gamma": gamma, "omega": omega}.items() if v}

    from tmsrt.studies import analyze_communities

    result = analyze_communities(
        inputs,
        out=out,
        space=space,
        bands=bands,
        span=span_ms / 1e3,
        n_windows=n_windows,
        segment=segment_ms / 1e3,
        runs=runs,
        pool_sides=pool_sides,
        conditions=conditions,
        pulse_marker=pulse_marker,
        preset=preset,
        montage=montage,
        seed=seed,
        jobs=jobs,
        scheduler=scheduler,
        cache=cache,
        progress=True,
        **scale,
    )
    shared.announce(result)


def rest_networks(
    inputs: shared.Inputs,
    out: shared.Out,
    before: Annotated[str | None, Option(metavar="NAME", help="The first condition.")] = None,
    after: Annotated[str | None, Option(metavar="NAME", help="The second condition.")] = None,
    pulse_marker: shared.Marker = None,
    channels: Annotated[
        list[str] | None, Option(metavar="A,B,...", help="Use only these EEG channels.")
    ] = None,
    exclude: Annotated[
        list[str] | None, Option(metavar="A,B,...", help="Leave these channels out.")
    ] = None,
    montage: shared.Montage = None,
    band: shared.Bands = None,
    segment_ms: Annotated[float, Option(metavar="MS", help="Length of a segment.")] = 3000,
    max_lag_ms: Annotated[float, Option(metavar="MS", help="The greatest lag either way.")] = 300,
    threshold: Annotated[
        float, Option(metavar="X", help="Robust standard deviations that make an artifact.")
    ] = 8.0,
    densities: Annotated[
        tuple[int, int], Option(metavar="FROM TO", help="The graphs' mean degrees.")
    ] = (2, 16),
    jobs: shared.Jobs = 0,
    scheduler: shared.Scheduler = None,
    cache: shared.CacheFolder = None,
) -> None:
    """Resting networks before and after stimulation (Shafi et al. 2014)."""
    bands = shared.bands(band)

    from tmsrt.studies import analyze_rest_networks

    result = analyze_rest_networks(
        inputs,
        out=out,
        before=before,
        after=after,
        pulse_marker=pulse_marker,
        channels=_names(channels),
        exclude=_names(exclude),
        montage=montage,
        bands=bands,
        segment=segment_ms / 1e3,
        max_lag=max_lag_ms / 1e3,
        threshold=threshold,
        densities=range(densities[0], densities[1] + 1),
        jobs=jobs,
        scheduler=scheduler,
        cache=cache,
        progress=True,
    )
    shared.announce(result)


def _names(given: list[str] | None) -> list[str]:
    return [name.strip() for text in given or () for name in text.split(",") if name.strip()]
