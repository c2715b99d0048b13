"""`tmsrt analyze local-activity`."""

from typing import Annotated

from typer import Option

from tmsrt.cli import analyze_options as shared

_Span = Annotated[tuple[float, float], Option(metavar="FROM TO", help="In milliseconds.")]


def local_activity(
    inputs: shared.Inputs,
    out: shared.Out,
    area_cm2: Annotated[float, Option(metavar="X", help="Of the cortex around each site.")] = 10.0,
    window_ms: _Span = (-50, 400),
    baseline_ms: _Span = (-200, -5),
    run_ms: Annotated[float, Option(metavar="MS", help="How long p must stay under 0.05.")] = 20.0,
    subsets: Annotated[int, Option(metavar="N", help="Random subgroups of each size.")] = 100,
    permutations: Annotated[
        int, Option(metavar="N", help="Of the tests of runs and clusters.")
    ] = 1000,
    conditions: shared.Conditions = None,
    pulse_marker: shared.Marker = None,
    preset: shared.Preset = "two-round-ica",
    montage: shared.Montage = None,
    seed: shared.Seed = 0,
    jobs: shared.Jobs = 0,
    scheduler: shared.Scheduler = None,
    cache: shared.CacheFolder = None,
) -> None:
    """The response under the coil, site by site (Harquel et al. 2016)."""
    from tmsrt.studies import analyze_local_activity

    result = analyze_local_activity(
        inputs,
        out=out,
        area=area_cm2 / 1e4,
        window=shared.seconds(window_ms),
        baseline=shared.seconds(baseline_ms),
        run_length=run_ms / 1e3,
        subsets=subsets,
        permutations=permutations,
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
