"""A complex FIR filter, learned from the participant's rest, that predicts the reference phase."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from tmsrt._common.arrays import Complexes, Floats, Ints
from tmsrt.phase import kernels
from tmsrt.phase.estimator import PhaseEstimator, Rest
from tmsrt.phase.forecast import forecast_taps, segment_spectra
from tmsrt.phase.linear import filter_arguments
from tmsrt.phase.reference import Band, reference_span, convolve

P = dict(
    K=20,
    first=0.002,
    grow=1.5,
    wmax=0.016,
    side=0.12,
    prior=1,
    seg=2.0,
    wh=0.5,
    decay=0.05,
    out=2.0,
    diff=0.0,
    tw=1.0,
)
_FOLDS = 5


def _edges(length, first, widest):
    edges, width = [0], first
    while edges[-1] < length:
        edges.append(min(length, edges[-1] + max(1, round(min(width, widest)))))
        width = max(width, 1) * P["grow"]
    return np.array(edges)


def _basis(edges):
    """features x lags (latest first)"""
    B = np.zeros((len(edges) - 1, edges[-1]))
    for i in range(len(B)):
        B[i, edges[i] : edges[i + 1]] = 1 / (edges[i + 1] - edges[i])
    return B


def _boxes(signal, samples, edges):
    c = np.concatenate([[0], np.cumsum(signal - signal.mean())])
    at = c[samples[:, None] + 1 - edges]
    return -np.diff(at, axis=1) / np.diff(edges)


class WienerPhase(PhaseEstimator):
    def __init__(
        self, sfreq: float, weights: ArrayLike, *, band: Band = (8.0, 13.0), horizon: float = 0.0
    ) -> None:
        super().__init__(sfreq, weights, band=band, horizon=horizon)
        self.memory = self._samples(0.8 * reference_span(self.band))

    def _learn(self, rest: Rest) -> Complexes:
        fs, s = self.sfreq, rest.samples
        k = 21 / sum(self.band)
        e0 = _edges(self.memory, P["first"] * fs * k, P["wmax"] * fs * k)
        e1 = _edges(
            min(self.memory, self._samples(P["side"] * k)), P["first"] * fs * k, P["wmax"] * fs * k
        )
        # spatial
        q = self._samples(0.01 * k)
        n = rest.data.shape[1] // q
        c = rest.data[:, : n * q].reshape(-1, n, q).mean(axis=2, dtype=np.float64)
        d = c[:, 3:] - c[:, :-3]
        sc = np.median(np.abs(d), axis=1)
        sc = np.where(sc > 0, 1 / np.maximum(sc, np.median(sc)), 0)
        d = d * sc[:, None]
        nr = np.linalg.norm(d, axis=0)
        d = d * np.minimum(1, 2 * np.median(nr) / (nr + 1e-300))
        val, vec = np.linalg.eigh(d @ d.T / n)
        val, vec = val[::-1][: P["K"]], vec[:, ::-1][:, : P["K"]]
        ok = val > 1e-8 * val[0]
        val, vec = val[ok], vec[:, ok]
        spatial = (vec * val ** (-P["wh"] / 2)).T * sc
        comps = spatial.astype(rest.data.dtype) @ rest.data

        def mixer(e):
            m = len(e) - 1
            D = np.eye(m - 1, m) - np.eye(m - 1, m, 1)
            mid = (e[1:-1]) / fs / k
            return D, mid

        D0, m0 = mixer(e0)
        D1, m1 = mixer(e1)
        F0 = _boxes(rest.signal, s, e0) @ D0.T
        F1 = [_boxes(x.astype(float), s, e1) @ D1.T for x in comps]
        D0 = (
            D0 * (P["tw"] * np.exp(-m0 / (P["decay"] * 4)) / np.median(np.abs(F0), axis=0))[:, None]
        )
        D1 = (
            D1
            * (np.exp(-m1 / P["decay"]) / np.median(np.abs(F1[min(3, len(F1) - 1)]), axis=0))[
                :, None
            ]
        )
        X = np.hstack(
            [_boxes(rest.signal, s, e0) @ D0.T]
            + [_boxes(x.astype(float), s, e1) @ D1.T for x in comps]
        )
        L = self._samples(P["seg"] * reference_span(self.band))
        starts = np.arange(0, len(rest.signal) - L + 1, L // 4)
        spectra = segment_spectra(sliding_window_view(rest.signal, L)[starts])
        ahead = round(self.horizon * fs)

        def prior(keep):
            return forecast_taps(
                spectra[keep].mean(0), fs, self.band, length=self.memory, ahead=ahead
            )

        size = np.linalg.norm(X, axis=1)
        w = np.minimum(1, P["out"] * np.median(size) / size) * np.minimum(
            1, 3 * np.median(np.abs(rest.truth)) / np.abs(rest.truth)
        )
        Xw = X * w[:, None]
        G = Xw.T @ Xw
        lams = np.trace(G) / len(G) * np.geomspace(1e-4, 1e3, 22)
        held = np.zeros((len(s), len(lams)), complex)
        for fold in np.array_split(np.arange(len(s)), _FOLDS):
            t = prior((starts + L // 2 < s[fold[0]]) | (starts + L // 2 > s[fold[-1]])) * P["prior"]
            base = convolve(rest.signal, t[::-1])[s]
            r = (rest.truth - base) * w
            r[fold] = 0
            v, U = np.linalg.eigh(G - Xw[fold].T @ Xw[fold])
            b = U @ ((U.T @ (Xw.T @ r.real + 1j * (Xw.T @ r.imag)))[:, None] / (v[:, None] + lams))
            held[fold] = base[fold, None] + X[fold] @ b
        best = (np.abs((held - rest.truth[:, None]) * w[:, None]) ** 2).sum(0).argmin()
        t = prior(starts >= 0) * P["prior"]
        r = (rest.truth - convolve(rest.signal, t[::-1])[s]) * w
        b = np.linalg.solve(G + lams[best] * np.eye(len(G)), Xw.T @ r.real + 1j * (Xw.T @ r.imag))
        taps = t + (b[: len(D0)] @ D0 @ _basis(e0))[::-1]
        side = (b[len(D0) :].reshape(len(comps), -1) @ D1 @ _basis(e1))[:, ::-1]
        self._arguments = filter_arguments(np.vstack([self.weights, spatial]), taps, side)
        return held[:, best]

    def _run(self, rows: Floats) -> Complexes:
        return kernels.run_filter(rows, self._clock, *self._arguments)
