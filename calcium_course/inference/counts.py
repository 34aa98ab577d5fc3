"""The steps from one trace to spike counts, and from a count to its interval."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri

from calcium_course.arrays import Floats
from calcium_course.deconvolution.estimates import decay_factor
from calcium_course.health.noise import MEDIAN_STEP, noise_level
from calcium_course.health.resting import resting_level
from calcium_course.inference.constants import SpikeConstants, conditions
from calcium_course.inference.posterior import FrameModel, expected_events

# Round values that all indicators share.
_DRIFT_TIME_S = 6.0
_MOST_DRIFT = 0.5  # as a share of the signal's SD, so that small transients do not pass for drift
_TAIL_TIME_S = 3.0
_BURST_TIME_S = 0.2
_FIRST_RATE_HZ = 1.0
_LEAST_BACKGROUND = 0.3
_RESTING_MISFIT = 0.015  # error of the model in a 1-second average, as a share of one jump
_LEVEL_MISFIT = 0.005  # the same, as a share of the calcium signal
_FRAME_LAG = 0.4  # frames by which sampling alone makes a jump late
_BUMP_S = 0.05  # SD of the window within which events belong to one bump
_LEAST_KEPT, _KEPT_EXPONENT = 0.125, -0.5
_NOISE_BUMP = 0.19  # expected events; the typical bump in pure noise is smaller
_SLACK = 0.5  # spikes added before the spread applies, as small counts are the least certain


class Trace(NamedTuple):
    """One cell's ΔF/F, split into its resting level and what rises above that."""

    above_rest: Floats
    rest: Floats
    frame_rate: float
    noise_sd: float
    noise_level: float

    @property
    def dff(self) -> Floats:
        return self.above_rest + self.rest


def prepare(dff: Floats, frame_rate: float, level: float | None = None) -> Trace:
    """Measure the resting level, and the noise unless its `level` ν is given."""
    level = float(noise_level(dff, frame_rate) if level is None else level)
    noise_sd = level * np.sqrt(frame_rate) / 100 / MEDIAN_STEP
    rest = resting_level(dff, noise_sd, frame_rate)
    return Trace(dff - rest, rest, frame_rate, noise_sd, level)


def find_events(trace: Trace, constants: SpikeConstants) -> tuple[Floats, Floats, Floats]:
    """The expected events (0 in missing frames), calcium and drift in each frame."""
    seen, frame_rate = ~np.isnan(trace.above_rest), trace.frame_rate
    # The tail is a share of the last seconds' mean signal. Left in, it would pass for more spikes.
    # One filter takes it out, and the inverse gives calcium and drift their own parts of it back.
    memory = decay_factor(_TAIL_TIME_S, frame_rate)
    tailless = [1 - constants.tail * (1 - memory), -memory], [1, -memory]
    y = np.where(seen, lfilter(*tailless, np.nan_to_num(trace.above_rest)), np.nan)
    misfit = frame_rate * (_RESTING_MISFIT * constants.amplitude) ** 2
    signal_variance = max(y[seen].var() - trace.noise_sd**2, 0.0)
    # The shorter the frames, the more places there are at which noise can pass for a jump.
    caution = constants.caution * max(frame_rate / 30, 1) ** 0.2
    model = FrameModel(
        gamma=decay_factor(constants.tau_s, frame_rate),
        amplitude=constants.amplitude,
        supralinearity=constants.supralinearity,
        event_weight=constants.event_weight,
        noise_variance=float((caution * trace.noise_sd) ** 2 + misfit),
        level_variance=frame_rate * _LEVEL_MISFIT**2,
        drift_gamma=decay_factor(_DRIFT_TIME_S, frame_rate),
        drift_variance=float(min(constants.drift_sd**2, _MOST_DRIFT**2 * signal_variance)),
        burst_gamma=decay_factor(_BURST_TIME_S, frame_rate),
        burstiness=constants.burstiness,
        background=max(1 - constants.burstiness / 2, _LEAST_BACKGROUND),
        first_rate=_FIRST_RATE_HZ / frame_rate,
    )
    events, *parts = expected_events(y, model)
    calcium, drift = lfilter(*tailless[::-1], parts)
    frames = np.arange(len(y))
    lag = constants.delay_s * frame_rate + _FRAME_LAG
    return seen * np.interp(frames + lag, frames, events), calcium, drift


def count_spikes(
    events: Floats, trace: Trace, constants: SpikeConstants, *, may_silence: bool = True
) -> tuple[Floats, float]:
    """Spikes in each frame, and the rate in Hz of the faint events that were left out.

    The posterior mean spreads a low rate over all quiet frames, for spikes that the noise might
    hide. That floor makes quiet periods look busier than they are, so faint bumps are faded out.
    With `may_silence`, so is a whole cell whose typical bump is no larger than those of pure noise.
    """
    width = _BUMP_S * trace.frame_rate
    reach = int(4 * width)
    window = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2)
    bump = np.convolve(events, window)[reach : reach + len(events)]
    noise, _ = conditions(trace.noise_level, trace.frame_rate)
    kept = events * _fade(bump, constants.threshold * noise**1.5, 2)
    size = max(kept @ bump / (kept.sum() + 1), 1e-6)  # events in the cell's typical bump
    per_event = partial(constants.spikes_per_event, trace.noise_level, trace.frame_rate)
    factor = per_event(size)
    if constants.threshold:
        # Where most events are faint, the clear ones stand for some that were missed.
        factor *= max(kept.sum() / events.sum(), _LEAST_KEPT) ** _KEPT_EXPONENT
        kept *= _fade(size, _NOISE_BUMP, 6) if may_silence else 1
    seconds = np.count_nonzero(~np.isnan(trace.above_rest)) / trace.frame_rate
    return factor * kept, float(per_event(max(size, 1)) * (events - kept).sum() / seconds)


def _fade(value: Floats | float, half: float, steepness: int) -> Floats | float:
    """A soft threshold, which rises from 0 to 1 and is one half at `half`."""
    raised = value**steepness
    return raised / (raised + half**steepness + 1e-300)


def count_limits(
    count: Floats, faint: Floats | float, spread: Floats | float, level: float
) -> tuple[Floats, Floats]:
    """Whole numbers between which the true count lies with probability `level`.

    The error of a calibration is a factor, whose logarithm has the SD `spread`. The `faint`
    events that were left out of `count` may have been spikes, so they raise the upper limit.
    """
    factor = np.exp(ndtri((1 + level) / 2) * spread)
    low = np.round((count + _SLACK) / factor - _SLACK)
    high = np.round((count + faint + _SLACK) * factor - _SLACK)
    return np.abs(np.minimum(low, np.floor(count))), np.maximum(high, np.ceil(count))


def spread_in_noise(spread: float, noise_level: Floats | float) -> Floats:
    """Noise hides more of some cells' spikes than of others', and so widens the spread."""
    return spread * np.hypot(1, np.asarray(noise_level) / 2) ** 0.25
