"""The posterior mean of the spikes, by expectation propagation (Minka 2001).

The state is calcium c and baseline b::

    c[t] = gamma * c[t - 1] + jump[t]        y[t] = c[t] + b[t] + noise

Most jumps are exactly zero and the rest are positive, with an exponential distribution. If they
were Gaussian, a Kalman smoother would be exact. So each jump gets a Gaussian *stand-in*, and the
stand-ins are improved one at a time:

1. With all the other stand-ins, the Kalman recursions give what the whole trace says about this
   jump: a value with a variance.
2. Bayes' rule combines that with the jump's true prior, which gives a mean and a variance.
3. The stand-in becomes the Gaussian that would have led to the same mean and variance.

A sweep is one backward and one forward pass, and nothing is random. The result is approximate:
the sweeps stop after a fixed number, and the constants were fitted with that number.

A Gaussian over (c, b) is a tuple (cc, cb, bb, c, b). A *belief* holds the covariance and the
mean. *Evidence* holds the precision and the precision times the mean, so that it can say
"nothing is known" with zeros.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from calcium_course.arrays import Floats
from calcium_course.compiled import njit

Gaussian: TypeAlias = tuple[float, float, float, float, float]

_SWEEPS = 5
_STEP = 0.6  # move each stand-in only part of the way, which keeps the sweeps from oscillating
_UNSEEN = 1e-6  # precision of a missing frame

# The compiler may reorder the arithmetic, but must still expect NaN, which marks a missing frame.
_compiled = njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"contract", "arcp", "reassoc"}
)


class FrameModel(NamedTuple):
    """The model in units of frames and ΔF/F."""

    gamma: float
    amplitude: float
    supralinearity: float
    event_weight: float
    noise_variance: float  # at rest
    level_variance: float  # added per squared ΔF/F of calcium
    drift_gamma: float
    drift_variance: float
    burst_gamma: float
    burstiness: float
    background: float  # share of the cell's mean rate that is expected outside bursts
    first_rate: float  # events per frame, before the trace has been seen


@_compiled
def expected_events(y: Floats, model: FrameModel) -> tuple[Floats, Floats, Floats]:
    """Return the expected events, calcium and baseline in each frame of a trace resting near 0."""
    n_frames = len(y)
    events = np.full(n_frames, model.first_rate)
    mean = events * model.amplitude  # of each stand-in
    # Stand-ins that start far wider than the noise would soak up the small jumps of a clean trace,
    # and a few sweeps cannot narrow them enough to find those again.
    variance = np.minimum(10 * mean * model.amplitude, model.noise_variance)
    calcium, baseline = np.zeros(n_frames), np.zeros(n_frames)
    ahead = np.empty((n_frames, 6))
    drift_step = model.drift_variance * (1 - model.drift_gamma**2)

    for sweep in range(_SWEEPS):
        # Backward: what frame t and all later frames say about the state at t.
        evidence, nearby = (0.0, 0.0, 0.0, 0.0, 0.0), 0.0
        for t in range(n_frames - 1, -1, -1):
            value, weight = _frame(y[t], calcium[t], model)
            cc, cb, bb, c, b = evidence
            evidence = cc + weight, cb + weight, bb + weight, c + weight * value, b + weight * value
            ahead[t, 0], ahead[t, 1], ahead[t, 2], ahead[t, 3], ahead[t, 4] = evidence
            ahead[t, 5] = nearby
            evidence = _step_back(evidence, mean[t], variance[t], drift_step, model)
            nearby += (1 - model.burst_gamma) * (events[t] - nearby)

        # Forward: a Kalman filter that improves each stand-in just before it uses it.
        background = model.background * (events.sum() + 1) / (n_frames + 1 / model.first_rate)
        belief = ((3 * model.amplitude) ** 2, 0.0, model.drift_variance, 0.0, 0.0)
        level, nearby = 0.0, 0.0
        for t in range(n_frames):
            belief = _decay(belief, drift_step, model)
            level *= model.gamma
            evidence = ahead[t, 0], ahead[t, 1], ahead[t, 2], ahead[t, 3], ahead[t, 4]
            seen, seen_variance = _measure_jump(belief, evidence)

            odds = background + model.burstiness * (nearby + ahead[t, 5]) / 2
            chance, size, spread = weigh_jump(seen, seen_variance, odds, _usual_jump(level, model))
            jump = chance * size
            jump_variance = chance * (spread + (1 - chance) * size**2)

            # The stand-in's variance over the measurement's. It is held to 1, for stability.
            width = jump_variance / max(seen_variance - jump_variance, jump_variance)
            mean[t] += _STEP * (jump + width * (jump - seen) - mean[t])
            variance[t] += _STEP * (width * seen_variance - variance[t])
            relative = size / _usual_jump(level + size / 2, model)
            count = chance * (model.event_weight + (1 - model.event_weight) * relative)
            events[t] += (_STEP if sweep else 1.0) * (count - events[t])

            cc, cb, bb, c, b = belief
            belief = cc + variance[t], cb, bb, c + mean[t], b
            value, weight = _frame(y[t], calcium[t], model)
            calcium[t], baseline[t] = _best_state(belief, evidence)
            level += jump
            belief = _observe(belief, value, weight)
            nearby += (1 - model.burst_gamma) * (events[t] - nearby)
    return events, calcium, baseline


@_compiled
def weigh_jump(
    seen: float, seen_variance: float, odds: float, usual: float
) -> tuple[float, float, float]:
    """Bayes' rule for a jump that is zero or, with prior `odds`, exponential with mean `usual`.

    Returns the probability that there was a jump, and its mean and variance if there was.
    Gaussian times exponential is a shifted Gaussian, cut off at zero; z is its centre in SDs.
    """
    sd = math.sqrt(seen_variance)
    z = seen / sd - sd / usual
    if z > 8:
        return 1.0, sd * z, seen_variance
    if z > -12:
        hazard = math.sqrt(2 / math.pi) * math.exp(-z * z / 2) / math.erfc(-z / math.sqrt(2))
        centre = z + hazard
        spread = 1 - hazard * centre
    else:  # the same as a series, where the exact form would lose its digits
        centre = -(1 - 2 / z**2 + 10 / z**4) / z
        hazard, spread = centre - z, (1 - 6 / z**2 + 50 / z**4) / z**2
    return odds * sd / (odds * sd + usual * hazard), sd * centre, seen_variance * spread


@_compiled
def _usual_jump(level: float, model: FrameModel) -> float:
    return model.amplitude * math.sqrt(1 + model.supralinearity * level)


@_compiled
def _frame(value: float, level: float, model: FrameModel) -> tuple[float, float]:
    """A frame's value and precision."""
    if math.isnan(value):
        return 0.0, _UNSEEN
    return value, 1 / (model.noise_variance + model.level_variance * level**2)


@_compiled
def _decay(belief: Gaussian, drift_step: float, model: FrameModel) -> Gaussian:
    """Kalman prediction, without the jump."""
    cc, cb, bb, c, b = belief
    fast, slow = model.gamma, model.drift_gamma
    return fast**2 * cc, fast * slow * cb, slow**2 * bb + drift_step, fast * c, slow * b


@_compiled
def _observe(belief: Gaussian, value: float, weight: float) -> Gaussian:
    """Kalman update for a measurement of c + b."""
    cc, cb, bb, c, b = belief
    to_c, to_b = cc + cb, cb + bb
    trust = weight / (1 + weight * (to_c + to_b))
    error = trust * (value - c - b)
    cc, cb, bb = cc - trust * to_c**2, cb - trust * to_c * to_b, bb - trust * to_b**2
    return cc, cb, bb, c + to_c * error, b + to_b * error


@_compiled
def _step_back(
    evidence: Gaussian, jump: float, jump_variance: float, drift_step: float, model: FrameModel
) -> Gaussian:
    """Turn evidence on the state of one frame into evidence on the state of the frame before."""
    cc, cb, bb, c, b = evidence
    c, b = c - cc * jump, b - cb * jump
    k = jump_variance / (1 + jump_variance * cc)
    cc, cb, bb, c, b = (
        cc - k * cc * cc,
        cb - k * cc * cb,
        bb - k * cb * cb,
        c - k * cc * c,
        b - k * cb * c,
    )
    k = drift_step / (1 + drift_step * bb)
    cc, cb, bb, c, b = (
        cc - k * cb * cb,
        cb - k * bb * cb,
        bb - k * bb * bb,
        c - k * cb * b,
        b - k * bb * b,
    )
    fast, slow = model.gamma, model.drift_gamma
    return fast**2 * cc, fast * slow * cb, slow**2 * bb, fast * c, slow * b


@_compiled
def _compare(belief: Gaussian, evidence: Gaussian) -> tuple[float, float, float]:
    """How hard the evidence pulls c and b away from the belief, and its precision for c."""
    cc, cb, bb, c, b = belief
    e_cc, e_cb, e_bb, e_c, e_b = evidence
    off_c, off_b = e_c - e_cc * c - e_cb * b, e_b - e_cb * c - e_bb * b
    # Invert the 2 x 2 matrix: identity + precision @ covariance.
    m00, m01 = 1 + e_cc * cc + e_cb * cb, e_cc * cb + e_cb * bb
    m10, m11 = e_cb * cc + e_bb * cb, 1 + e_cb * cb + e_bb * bb
    scale = 1 / (m00 * m11 - m01 * m10)
    pull_c, pull_b = scale * (m11 * off_c - m01 * off_b), scale * (m00 * off_b - m10 * off_c)
    return pull_c, pull_b, scale * (m11 * e_cc - m01 * e_cb)


@_compiled
def _measure_jump(belief: Gaussian, evidence: Gaussian) -> tuple[float, float]:
    """The jump that best joins the past to the future, and the variance of that measurement."""
    pull_c, _, precision = _compare(belief, evidence)
    return pull_c / precision, 1 / precision


@_compiled
def _best_state(belief: Gaussian, evidence: Gaussian) -> tuple[float, float]:
    """The mean of c and b given both past and future."""
    cc, cb, bb, c, b = belief
    pull_c, pull_b, _ = _compare(belief, evidence)
    return c + cc * pull_c + cb * pull_b, b + cb * pull_c + bb * pull_b
