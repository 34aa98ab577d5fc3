"""The constants of each indicator, fitted on neurons whose spikes were recorded electrically.

``python -m benchmarks.spikes.fit`` writes ``constants.json``, with `calibrate`.
"""

import json
from dataclasses import asdict, dataclass, fields
from functools import cache
from importlib.resources import files
from pathlib import Path

import numpy as np

from calcium_course.arrays import positive
from calcium_course.errors import InputError
from calcium_course.indicators import Indicator, get_indicator

_ABOVE_ZERO = ("tau_s", "amplitude", "caution", "gain")
_ANY_SIGN = ("delay_s", "noise_exponent", "interval_exponent", "size_exponent")


@dataclass(frozen=True)
class SpikeConstants:
    """What `infer_spikes` assumes about an indicator.

    The values are those that best recover the spikes, and are not measurements of the protein.
    Fit your own with `calibrate`, or change one with ``dataclasses.replace``, and pass the result
    as ``indicator=``.

    Attributes
    ----------
    tau_s : float
        Decay time, in seconds.
    amplitude : float
        Mean jump from rest, in ΔF/F.
    delay_s : float
        How long the jump lags behind the spike, in seconds. It stands in for the rise time.
    supralinearity : float
        At a level c the mean jump is ``amplitude * sqrt(1 + supralinearity * c)``.
    burstiness : float
        How strongly spikes in the surrounding 0.2 s raise the odds of another.
    drift_sd : float
        SD of the baseline's wandering over some seconds, in ΔF/F. A cell with little signal is
        allowed less: at most half the SD of that signal.
    caution : float
        The noise is taken to be this many times its measured size, as the model is imperfect.
    event_weight : float
        From 0 to 1. At 1 every jump counts the same; at 0 it counts in proportion to its size.
    gain, noise_exponent, interval_exponent, size_exponent : float
        The final multiplier: see `spikes_per_event`.
    threshold : float
        A bump that holds this many expected events is halved, and smaller ones fade away. That is
        for a clean recording: the threshold rises with the noise. At 0 nothing is faded.
    spread : float
        SD of the logarithm of true over inferred count, for a new cell in a clean recording.
    tail : float
        From 0 to 1. The share of a transient's area that lingers for seconds after its decay.
    """

    tau_s: float
    amplitude: float
    delay_s: float = 0.0
    supralinearity: float = 0.0
    burstiness: float = 0.0
    drift_sd: float = 0.0
    caution: float = 1.0
    event_weight: float = 0.0
    gain: float = 1.0
    noise_exponent: float = 0.0
    interval_exponent: float = 0.0
    size_exponent: float = 0.0
    threshold: float = 0.0
    spread: float = 0.4
    tail: float = 0.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = getattr(self, name)
            if name not in _ANY_SIGN:
                positive(value, name, or_zero=name not in _ABOVE_ZERO)
            elif not np.isfinite(value):
                raise InputError(f"{name} must be a finite number, not {value!r}.")
            object.__setattr__(self, name, float(value))
            if name in ("event_weight", "tail") and value > 1:
                raise InputError(f"{name} must be from 0 to 1, not {value!r}.")

    def spikes_per_event(self, noise_level: float, frame_rate: float, size: float = 1.0) -> float:
        """The factor that makes the total count right for the typical neuron.

        Noise hides small jumps, and a long frame merges several spikes into one jump, so the
        factor depends on the noise level ν and on the frame rate (Hz). `size` is the number of
        events in the cell's typical transient: where that is large, each spike probably is too.
        """
        noise, interval = conditions(noise_level, frame_rate)
        return (
            self.gain
            * noise**self.noise_exponent
            * interval**self.interval_exponent
            * size**self.size_exponent
        )

    def save(self, path: str | Path, *, overwrite: bool = False) -> None:
        """Write a JSON file, for `load` and for ``calcium-course spikes --constants FILE``."""
        path = Path(path).expanduser()
        if path.exists() and not overwrite:
            raise InputError(f"{path} already exists. Choose another name, or pass overwrite=True.")
        path.write_text(json.dumps(asdict(self), indent=2) + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | Path) -> "SpikeConstants":
        """Read what `save` wrote, or the constants in a settings file of the `spikes` command."""
        try:
            values = json.loads(Path(path).expanduser().read_text(encoding="utf-8-sig"))
            if "settings" not in values:
                return cls(**values)
            if values["settings"]["indicator"] == "unknown":
                raise ValueError("those of an unknown indicator are not calibrated")
            return cls(**values["settings"]["constants"])
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise InputError(
                f"No spike constants could be read from {path} ({error}). Make the file with "
                "calibrate(...).save(path)."
            ) from error


def conditions(noise_level: float, frame_rate: float) -> tuple[float, float]:
    """Noise and frame interval, on scales that are 1 for a perfect recording."""
    return float(np.hypot(1, noise_level / 2)), 1 + 10 / frame_rate


def spike_constants(indicator: str | Indicator | SpikeConstants) -> SpikeConstants:
    """Return the fitted constants of an indicator.

    Parameters
    ----------
    indicator : str, Indicator or SpikeConstants
        A name in `INDICATORS`, in any usual spelling. `SpikeConstants` are returned as they are.

    Returns
    -------
    SpikeConstants

    Examples
    --------
    >>> spike_constants("GCaMP6s").tau_s > spike_constants("jGCaMP8f").tau_s
    True
    """
    if isinstance(indicator, SpikeConstants):
        return indicator
    known = get_indicator(indicator.name if isinstance(indicator, Indicator) else indicator)
    if isinstance(indicator, Indicator) and indicator != known:
        raise InputError(
            "Spike inference has its own fitted constants, and would ignore your changes to "
            f"{known.name}. Pass dataclasses.replace(spike_constants({known.name!r}), ...)."
        )
    return SpikeConstants(**_fitted()[known.name])


@cache
def _fitted() -> dict[str, dict[str, float]]:
    return json.loads(files(__package__).joinpath("constants.json").read_text(encoding="utf-8"))
