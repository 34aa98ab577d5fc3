"""Score spike inference on held-out neurons, print the tables and save every neuron's scores."""

import argparse
import timeit
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from oasis.functions import deconvolve as oasis_deconvolve
from tqdm import tqdm

from benchmarks.diagnostics import advice_table, real_neurons
from benchmarks.spikes import peers
from benchmarks.spikes.fit import fit_constants
from benchmarks.spikes.neurons import STANDARD, load
from benchmarks.spikes.scoring import counting, fold_apart, timing
from benchmarks.spikes.tables import report
from calcium_course import files
from calcium_course.errors import CourseWarning
from calcium_course.indicators import INDICATORS
from calcium_course.inference import SpikeConstants, infer_spikes, spike_constants
from calcium_course.inference.calibration import Neuron

FOLDS = 4
CLEAN = (30.0, 0.0)
CONDITIONS = [STANDARD, CLEAN, (30.0, 8.0), (7.5, 2.0), (60.0, 2.0)]
# By their source names the interneurons hold jGCaMP8s, 7f, 8f and XCaMP-Gf. All count as this.
INTERNEURONS_AS = "jGCaMP8m"
OTHER_PREPARATIONS = ["zebrafish-GCaMP6f", "spinal-GCaMP6s", "SST-GCaMP6f", "other-lab-GCaMP6s"]
_SCALES_MS = (50, 20, 100, 200, 500)
_LEFT_OUT = {
    "delay": "delay_s",
    "moving baseline": "drift_sd",
    "supralinearity": "supralinearity",
    "tail": "tail",
    "bursts": "burstiness",
    "event weight": "event_weight",
    "fading": "threshold",
}

Row = dict[str, object]
Scores = Iterator[tuple[str, dict[str, float]]]


def main_rows(indicator: str) -> Iterator[Row]:
    """Each neuron is scored with constants, ours and the peer's, that were fitted without it."""
    names = list(load(indicator, *STANDARD))
    for fold in range(FOLDS):
        held_out = names[fold::FOLDS]
        constants = fit_constants(indicator, held_out)
        for condition in CONDITIONS:
            neurons = load(indicator, *condition)
            tuned = peers.oasis_tuned([neurons[name] for name in names if name not in held_out])
            for name in held_out:
                scores = _compare(neurons[name], condition, constants, tuned)
                yield from _rows(name, indicator, condition, scores)


def interneuron_rows() -> Iterator[Row]:
    for condition in CONDITIONS:
        tuned = peers.oasis_tuned(list(load(INTERNEURONS_AS, *condition).values()))
        for name, neuron in load("interneurons", *condition).items():
            scores = _compare(neuron, condition, spike_constants(INTERNEURONS_AS), tuned)
            yield from _rows(name, "interneurons", condition, scores)


def other_rows(folder: str) -> Iterator[Row]:
    """The shipped constants, against constants calibrated on just four other neurons."""
    names, indicator = list(load(folder, *STANDARD)), folder.split("-")[-1]
    for fold in range(FOLDS):
        held_out = names[fold::FOLDS]
        start = fold * len(names) // FOLDS
        four = [name for name in names[start:] + names[:start] if name not in held_out][:4]
        own = fit_constants(folder, set(names) - set(four), start=indicator)
        both = {"infer_spikes": spike_constants(indicator), "calibrated": own}
        for condition in (STANDARD, CLEAN):
            for name in held_out:
                neuron = load(folder, *condition)[name]
                scores = ((key, counting(neuron, one, (50, 200))) for key, one in both.items())
                yield from _rows(name, folder, condition, scores)


def _compare(
    neuron: Neuron, condition: tuple[float, float], constants: SpikeConstants, tuned: peers.Method
) -> Scores:
    def ours(indicator: str | SpikeConstants) -> peers.Method:
        return lambda t: infer_spikes(t.dff, t.frame_rate, indicator=indicator).activity

    scales = _SCALES_MS if condition == STANDARD else (50,)
    methods = {"oasis default": peers.oasis_default, "oasis tuned": tuned}
    if condition in (STANDARD, CLEAN):
        methods["unknown"] = ours("unknown")
    if condition == STANDARD:
        methods |= {"dff": lambda trace: trace.dff, "deconvolve": peers.course_default}
        for idea, field in _LEFT_OUT.items():
            yield f"without {idea}", counting(neuron, replace(constants, **{field: 0.0}))
    for name, method in methods.items():
        yield name, timing(neuron, [method(one.trace) for one in neuron], scales)
    scores = counting(neuron, constants, scales)
    yield "infer_spikes", scores | {"fold_apart": fold_apart(neuron, constants)}


def _rows(name: str, group: str, condition: tuple[float, float], scores: Scores) -> Iterator[Row]:
    for method, values in scores:
        yield {
            "neuron": name,
            "data_set": name.split("_")[0],
            "group": group,
            "other_preparation": int(group in OTHER_PREPARATIONS),
            "frame_rate": condition[0],
            "noise_level": condition[1],
            "method": method,
            **values,
        }


def time_ratios() -> tuple[float, float]:
    """CPU time over that of OASIS, for real recordings of 160 s in one call and in a call each."""
    traces = [one.trace.dff for neuron in load("jGCaMP8m", *STANDARD).values() for one in neuron]
    cells = np.array([trace[:4800] for trace in traces if len(trace) >= 4800])
    runs = (
        lambda: [oasis_deconvolve(cell) for cell in cells],
        lambda: infer_spikes(cells, 30, indicator="8m"),
        lambda: [infer_spikes(cell, 30, indicator="8m") for cell in cells],
    )
    rounds = [[timeit.timeit(run, timer=process_time, number=1) for run in runs] for _ in range(9)]
    peer, together, apart = np.min(rounds, axis=0)
    return together / peer, apart / peer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--saved", action="store_true", help="use saved scores; skip diagnose")
    warnings.simplefilter("ignore", CourseWarning)
    saved = parser.parse_args().saved
    if not saved:
        parts = [
            *map(main_rows, INDICATORS),
            interneuron_rows(),
            *map(other_rows, OTHER_PREPARATIONS),
        ]
        rows = [row for part in tqdm(parts, desc="Fitting and scoring") for row in part]
        path = Path(files.__file__).with_name("spike_scores.csv")
        scores = pd.DataFrame(rows).sort_values("neuron", kind="stable")
        scores.to_csv(path, index=False, float_format="%.4g", lineterminator="\n")
    together, apart = time_ratios()
    print(f"CPU time over OASIS's: {together:.1f} for a population, {apart:.1f} cell by cell.\n")
    print(report())
    if not saved:
        for level, neurons in real_neurons().groupby("level"):
            print(f"\ndiagnose: verdicts, and r before and after its advice (noise level {level})")
            print(advice_table(neurons).round(3).to_string())
            print("Verdicts after the advice:", neurons["then"].value_counts().to_dict())


if __name__ == "__main__":
    main()
