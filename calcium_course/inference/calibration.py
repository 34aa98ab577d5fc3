"""Fit the constants of `infer_spikes` to neurons whose spikes were recorded electrically.

The neurons are also made slower and noisier, so that constants from zoomed-in recordings serve
for population imaging. Four steps follow, each of which leaves the earlier ones as they are: the
model's shape for the timing, the threshold for fold changes, the multiplier for the totals, and
the spread for the intervals.
"""

import warnings
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from calcium_course.arrays import Floats, Rng, as_traces, positive
from calcium_course.errors import InputError
from calcium_course.health import noise_level
from calcium_course.indicators import Indicator
from calcium_course.inference.constants import SpikeConstants, conditions, spike_constants
from calcium_course.inference.counts import (
    Trace,
    count_limits,
    count_spikes,
    find_events,
    prepare,
    spread_in_noise,
)
from calcium_course.inference.screening import TEXTS, CalibrationWarning, refusal
from calcium_course.inference.unknown import guess_constants, is_unknown
from calcium_course.spike_scores import add_noise, fold_changes, window_counts

# Frame rate and ν, each applied only where it is worse than the recording's own.
_USUAL = {(30.0, 4.0): 0.5, (30.0, 0.0): 0.3, (10.0, 2.0): 0.2}  # with their weights
_OTHERS = [(120.0, 0.0), (60.0, 4.0), (30.0, 2.0), (15.0, 6.0), (5.0, 0.0)]
_PIECE_S, _MOST_PIECES = 60.0, 6  # of each neuron, for fitting the shape
_FEWEST_SPIKES = 20
_SIZE_EXPONENT = -0.35
_LEAST_CAUTION = 1.08  # with less, pure noise now and then passes for a burst


class Paired(NamedTuple):
    """One recording with its true spikes, which are 0 in missing frames."""

    trace: Trace
    counts: Floats


Neuron: TypeAlias = list[Paired]
Found: TypeAlias = list[tuple[Paired, Floats]]  # a neuron's recordings, each with its events


def calibrate(
    dffs: Sequence[ArrayLike],
    spike_counts: Sequence[ArrayLike],
    frame_rate: float | Sequence[float],
    *,
    start: str | Indicator | SpikeConstants = "unknown",
    neurons: Sequence[Hashable] | None = None,
    rng: Rng = 0,
) -> SpikeConstants:
    """Fit the constants of `infer_spikes` to your own ground truth. It takes some seconds.

    Parameters
    ----------
    dffs : list of array_like, each of shape (frames,)
        ΔF/F of each neuron, computed as for the cells that you will analyse. Give four neurons
        or more: with fewer, the calibration is largely that of those cells.
    spike_counts : list of array_like
        The true number of spikes in each of those frames. NaN in either marks a missing frame.
    frame_rate : float or list of float
        Frames per second, for all arrays or for each.
    start : str or SpikeConstants
        The indicator or constants to start from. The fewer the neurons, the closer the result
        stays to them, but the size of the counts always comes from your neurons alone.
    neurons : list, optional
        A label for each array. Arrays with the same label are recordings of one neuron.
    rng : int or Generator
        Source of the noise that is added to copies of the recordings.

    Returns
    -------
    SpikeConstants
        Pass them as ``infer_spikes(..., indicator=constants)``, or `save` them for
        ``calcium-course spikes --constants FILE``.

    Examples
    --------
    >>> from calcium_course.simulate import simulate_recording
    >>> cells = simulate_recording(60, 15, n_cells=4, indicator="GCaMP6s", rate_hz=1, rng=0)
    >>> constants = calibrate(cells.f / cells.true_f0 - 1, cells.spikes, 15, start="GCaMP6f")
    >>> bool(0.7 < constants.tau_s < 1.6)
    True
    """
    known = None if is_unknown(start) else spike_constants(start)
    paired = _checked(dffs, spike_counts, frame_rate, neurons)
    first = known or guess_constants([one.trace for neuron in paired for one in neuron])
    noise = np.random.default_rng(rng)
    copies = [
        [[_degraded(one, *condition, noise) for one in neuron] for neuron in paired]
        for condition in [*_USUAL, *_OTHERS]
    ]
    constants = _fit_shape(copies[: len(_USUAL)], replace(first, size_exponent=_SIZE_EXPONENT))
    found = [
        [[(one, find_events(one.trace, constants)[0]) for one in neuron] for neuron in copy]
        for copy in copies
    ]
    usual = found[: len(_USUAL)]
    return _fit_spread(usual, _fit_multiplier(found, _fit_threshold(usual, constants)))


def _checked(
    dffs: Sequence[ArrayLike],
    spike_counts: Sequence[ArrayLike],
    frame_rate: float | Sequence[float],
    labels: Sequence[Hashable] | None,
) -> list[Neuron]:
    rates = np.ravel(frame_rate).tolist() * (len(dffs) if np.ndim(frame_rate) == 0 else 1)
    labels = range(len(dffs)) if labels is None else labels
    for name, values in {
        "spike_counts": spike_counts,
        "frame_rate": rates,
        "neurons": labels,
    }.items():
        if len(values) != len(dffs):
            raise InputError(
                f"dffs has {len(dffs)} entries and {name} {len(values)}. Give one each."
            )
    recordings: dict[Hashable, Neuron] = {}
    for i, label in enumerate(labels):
        if np.isscalar(dffs[i]):
            raise InputError("dffs must be a list with an array per neuron. For one, pass [dff].")
        dff, counts = as_traces(dffs[i], f"dffs[{i}]"), as_traces(spike_counts[i], "spike_counts")
        if dff.ndim != 1 or dff.shape != counts.shape or (counts < 0).any():
            raise InputError(
                f"dffs[{i}] has shape {dff.shape} and its counts {counts.shape}. Give each frame a "
                "count of zero or more; np.histogram turns spike times into counts."
            )
        missing, rate = np.isnan(dff + counts), positive(rates[i], "frame_rate")
        dff = np.where(missing, np.nan, dff)
        if fault := refusal(dff, float(noise_level(dff, rate))):
            raise InputError(TEXTS[fault].format(f"dffs[{i}]"))
        one = Paired(prepare(dff, rate), np.where(missing, 0, counts))
        recordings.setdefault(label, []).append(one)

    totals = {label: sum(one.counts.sum() for one in own) for label, own in recordings.items()}
    silent = [str(label) for label, total in totals.items() if total < _FEWEST_SPIKES]
    usable = [own for label, own in recordings.items() if totals[label] >= _FEWEST_SPIKES]
    if not usable:
        raise InputError(f"No neuron has {_FEWEST_SPIKES} spikes, the fewest that can be used.")
    doubts = {
        f"Left out, for having under {_FEWEST_SPIKES} spikes: neuron {', '.join(silent)}.": silent,
        f"Neurons to calibrate on: {len(usable)}. Cells differ by a factor of two, so give at "
        "least four.": len(usable) < 4,
    }
    for doubt in filter(doubts.get, doubts):
        warnings.warn(doubt, CalibrationWarning, stacklevel=3)
    return usable


def _degraded(one: Paired, frame_rate: float, level: float, rng: np.random.Generator) -> Paired:
    """The recording as a slower, noisier microscope would have made it."""
    dff = one.trace.dff
    size = max(1, min(round(one.trace.frame_rate / frame_rate), len(dff) // 20))
    starts, rate = np.arange(0, len(dff), size), one.trace.frame_rate / size
    seen = np.add.reduceat(~np.isnan(dff), starts)
    dff = np.add.reduceat(np.nan_to_num(dff), starts) / np.where(seen, seen, np.nan)
    noisy = add_noise(dff, rate, level, rng=rng)
    return Paired(prepare(noisy, rate), np.add.reduceat(one.counts, starts))


def _sample(neuron: Neuron) -> Neuron:
    """A few minutes of a neuron, in pieces that hold spikes and are spread over its recordings."""
    pieces = []
    for trace, counts in neuron:
        n_pieces = max(1, round(len(counts) / trace.frame_rate / _PIECE_S))
        parts = (np.array_split(x, n_pieces) for x in (trace.above_rest, trace.rest, counts))
        pieces += [
            Paired(trace._replace(above_rest=above, rest=rest), true)
            for above, rest, true in zip(*parts, strict=True)
            if true.any()
        ]
    chosen = np.linspace(0, len(pieces) - 1, min(len(pieces), _MOST_PIECES))
    return [pieces[round(i)] for i in chosen]


def _fit_shape(copies: list[list[Neuron]], start: SpikeConstants) -> SpikeConstants:
    """The model and delay that give the highest mean r."""

    def constants(x: Floats) -> SpikeConstants:
        weight = np.clip(start.event_weight, 0.05, 0.95)
        return replace(
            start,
            tau_s=start.tau_s * np.exp(x[0]),
            amplitude=start.amplitude * np.exp(x[1]),
            delay_s=start.delay_s + 0.02 * x[2],
            supralinearity=max(start.supralinearity, 0.1) * np.exp(2 * x[3]),
            burstiness=max(start.burstiness, 0.1) * np.exp(x[4]),
            # Held more tightly than the rest: a loose baseline swallows sustained firing.
            drift_sd=start.drift_sd * np.exp(x[1] + x[5] / 2),
            caution=_LEAST_CAUTION + max(start.caution - _LEAST_CAUTION, 0.05) * np.exp(2 * x[6]),
            event_weight=1 / (1 + (1 / weight - 1) * np.exp(-2 * x[7])),
            tail=np.clip(start.tail + 0.3 * x[8], 0, 0.6),
        )

    neurons = [_sample(neuron) for copy in copies for neuron in copy]
    n_neurons = len(copies[0])
    weights = np.repeat(list(_USUAL.values()), n_neurons) / n_neurons

    def method(x: Floats) -> Callable[[Trace], Floats]:
        trial = constants(x)
        return lambda trace: find_events(trace, trial)[0]

    return constants(maximise_r(method, 9, neurons, weights, pull=0.008 / n_neurons))


def _fit_threshold(found: list[list[Found]], start: SpikeConstants) -> SpikeConstants:
    """The threshold that keeps fold changes truest, at a small cost in r: 0.01 at most."""
    weights, thresholds = np.array(list(_USUAL.values())), np.geomspace(0.02, 0.16, 13)
    r, loss = np.empty((2, len(thresholds)))
    for i, threshold in enumerate(thresholds):
        trial = replace(start, threshold=threshold)
        scores = np.array([[_scores(neuron, trial) for neuron in copy] for copy in found])
        slopes = np.ma.median(np.ma.masked_invalid(scores[..., 1]), axis=1).filled(1)
        moved = np.log(threshold / max(start.threshold, thresholds[0]))
        r[i] = weights @ scores[..., 0].mean(axis=1)
        loss[i] = weights @ (slopes - 1) ** 2 - 2 * r[i] + 0.2 * moved**2 / len(found[0])
    return replace(start, threshold=thresholds[np.where(r > r.max() - 0.01, loss, np.inf).argmin()])


def _scores(neuron: Found, constants: SpikeConstants) -> tuple[float, float]:
    """r, and the logarithm of the inferred fold change over that of the true one."""
    recordings = [one for one, _ in neuron]
    spikes = [count_spikes(events, one.trace, constants)[0] for one, events in neuron]
    both = spikes, [one.counts for one in recordings]
    r = np.dot(*(_standardised(recordings, series) for series in both))
    inferred, true = (
        np.concatenate(
            [
                window_counts(x, one.trace.frame_rate)
                for one, x in zip(recordings, series, strict=True)
            ]
        )
        for series in both
    )
    logs = np.log(fold_changes(inferred, true)) if true.any() else (np.nan, np.nan)
    return float(r), float(logs[0] / logs[1])


def _fit_multiplier(found: list[list[Found]], start: SpikeConstants) -> SpikeConstants:
    """Regress the logarithm of true over inferred count on noise and frame interval."""
    design, shortfall = [], []
    for neuron in (neuron for copy in found for neuron in copy):
        # No gain would restore a silenced cell, and trying to would inflate all the others.
        totals = [
            count_spikes(e, one.trace, start, may_silence=False)[0].sum() for one, e in neuron
        ]
        logs = [
            np.log(conditions(one.trace.noise_level, one.trace.frame_rate)) for one, _ in neuron
        ]
        design.append([1.0, *np.average(logs, axis=0, weights=np.add(totals, 1))])
        shortfall.append(np.log(sum(one.counts.sum() for one, _ in neuron) / (sum(totals) + 1)))
    # The exponents come from differences within a neuron: between neurons, ν goes with much else.
    x = np.reshape(design, (len(found), -1, 3))[..., 1:]
    y = np.reshape(shortfall, (len(found), -1))
    within = (x - x.mean(axis=0)).reshape(-1, 2)
    change = np.linalg.solve(within.T @ within + 0.1 * np.eye(2), within.T @ y.ravel())
    return replace(
        start,
        gain=start.gain * np.exp(np.mean(y - x @ change)),
        noise_exponent=start.noise_exponent + change[0],
        interval_exponent=start.interval_exponent + change[1],
    )


def _fit_spread(found: list[list[Found]], start: SpikeConstants) -> SpikeConstants:
    """The narrowest spread whose 90 % intervals cover 90 % of the windows with 3 spikes or more."""
    spreads = np.linspace(0.05, 2, 100)[:, None]
    covered = []
    for one, events in (pair for copy in found for neuron in copy for pair in neuron):
        spikes, faint_hz = count_spikes(events, one.trace, start)
        inferred, true = window_counts([spikes, one.counts], one.trace.frame_rate)
        widened = spreads * spread_in_noise(1, one.trace.noise_level)
        low, high = count_limits(inferred, 10 * faint_hz, widened, 0.9)
        covered.append(((low <= true) & (true <= high))[:, true >= 3])
    windows = np.hstack(covered)
    if not windows.size:
        return start
    own = float(spreads[windows.mean(axis=1) >= 0.9].min(initial=spreads.max()))
    # A few cells say little about how cells differ, so the usual spread counts as six more. And a
    # new cell also suffers the error of the multiplier, which these cells were used to fit.
    n_neurons, usual = len(found[0]), SpikeConstants.spread
    variance = (n_neurons * own**2 + 6 * usual**2) / (n_neurons - 1 + 6) * (1 + 1 / n_neurons)
    return replace(start, spread=np.sqrt(variance))


def maximise_r(
    method: Callable[[Floats], Callable[[Trace], Floats]],
    n_values: int,
    neurons: list[Neuron],
    weights: Floats,
    *,
    pull: float,
) -> Floats:
    """The values x for which ``method(x)`` has the highest weighted mean r, pulled towards zero.

    For standardised series the squared distance is 2 (1 - r), so Gauss-Newton steps apply.
    """
    truths = [_standardised(neuron, [one.counts for one in neuron]) for neuron in neurons]

    def residual(x: Floats) -> Floats:
        run = method(x)
        parts = [
            np.sqrt(weight) * (_standardised(neuron, [run(one.trace) for one in neuron]) - truth)
            for neuron, weight, truth in zip(neurons, weights, truths, strict=True)
        ]
        return np.concatenate([*parts, np.sqrt(pull) * x])

    x = np.zeros(n_values)
    now = residual(x)
    for _ in range(10):
        slopes = np.array([(residual(x + 0.05 * unit) - now) / 0.05 for unit in np.eye(n_values)])
        step = -np.linalg.solve(slopes @ slopes.T + 1e-3 * np.eye(n_values), slopes @ now)
        step /= max(1.0, np.abs(step).max())
        trials = [(x + length * step, residual(x + length * step)) for length in (0.4, 1.0, 2.0)]
        proposed, then = min(trials, key=lambda trial: trial[1] @ trial[1])
        gain = now @ now - then @ then
        if gain > 0:
            x, now = proposed, then
        if gain < 2e-4:
            break
    return x


def _standardised(neuron: Neuron, series: list[Floats]) -> Floats:
    smooth = np.concatenate(
        [
            gaussian_filter1d(values, 0.05 * one.trace.frame_rate)
            for one, values in zip(neuron, series, strict=True)
        ]
    )
    smooth -= smooth.mean()
    return smooth / (np.linalg.norm(smooth) or 1.0)
