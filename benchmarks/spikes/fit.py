"""Calibrate `infer_spikes` on all neurons, and write the constants into the package."""

import json
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path

from tqdm import tqdm

from benchmarks.spikes.neurons import AS_RECORDED, load
from calcium_course import inference
from calcium_course.indicators import INDICATORS
from calcium_course.inference import SpikeConstants, calibrate


def fit_constants(
    folder: str, held_out: Collection[str] = (), start: str | None = None
) -> SpikeConstants:
    """Calibrate on a folder's neurons. Without `start`, no earlier fit has any part in it."""
    recordings = [
        (one.trace.dff, one.counts, one.trace.frame_rate, name)
        for name, neuron in load(folder, *AS_RECORDED).items()
        for one in neuron
        if name not in held_out
    ]
    dffs, counts, rates, names = zip(*recordings, strict=True)
    return calibrate(dffs, counts, rates, neurons=names, start=start or _from_table(folder))


def _from_table(indicator: str) -> SpikeConstants:
    typical = INDICATORS[indicator]
    return SpikeConstants(
        tau_s=max(typical.tau_s, 0.2),
        amplitude=typical.amplitude,
        supralinearity=2.0,
        burstiness=0.7,
        drift_sd=0.25 * typical.amplitude,
        caution=1.15,
        event_weight=0.4,
        threshold=0.045,
        tail=0.2,
    )


def main() -> None:
    table = {
        name: {key: float(f"{value:.3g}") for key, value in asdict(fit_constants(name)).items()}
        for name in tqdm(INDICATORS, desc="Fitting", unit="indicator")
    }
    path = Path(inference.__file__).with_name("constants.json")
    path.write_text(json.dumps(table, indent=2) + "\n", encoding="utf-8")
    print(f"Wrote {path}")


if __name__ == "__main__":
    main()
