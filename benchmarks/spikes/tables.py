"""The tables that sum up the saved scores."""

import numpy as np
import pandas as pd

from calcium_course.files.ground_truth import measured_scores
from calcium_course.indicators import INDICATORS
from calcium_course.inference import infer_spikes
from calcium_course.spike_scores import add_noise

_PEERS = ["oasis default", "oasis tuned", "unknown"]


def report() -> str:
    scores, others = measured_scores(), measured_scores(other_preparations=True)
    standard = "frame_rate == 30 and noise_level == 4"
    gcamp = scores[scores["group"].str.contains("GCaMP")]
    ours = scores.query(standard + " and method == 'infer_spikes'")
    tables = {
        "By data set, at 30 Hz or their own lower rate, and ν = 4": _compared(
            scores.query(standard), ["group", "data_set"]
        ),
        "Standard error of r": ours.groupby(["group", "data_set"])["r_50ms"].sem(),
        "The seven GCaMP sets (noise level 0: as recorded)": _compared(
            gcamp, ["frame_rate", "noise_level"]
        ),
        "Red indicators": _compared(
            scores[scores["group"].str.startswith("jR")].query("frame_rate == 30"),
            ["group", "noise_level"],
        ),
        "All methods, and infer_spikes with one constant set to 0": gcamp.query(standard)
        .groupby("method")
        .apply(_summary)[["r", "fold slope"]],
        "Other preparations, before and after calibration on four other neurons": others.groupby(
            ["noise_level", "group", "method"], sort=False
        )
        .apply(_summary)
        .drop(columns="slope apart")
        .sort_index(level=[0, 1], sort_remaining=False),
        "Spikes per second in pure noise, with the shipped constants": _in_noise(),
    }
    return "\n\n".join(f"{title}\n{table.round(3).to_string()}" for title, table in tables.items())


def _compared(scores: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    table = scores.groupby([*by, "method"]).apply(lambda rows: _summary(scores.loc[rows.index]))
    return table["r"].unstack()[_PEERS].join(table.xs("infer_spikes", level="method"))


def _summary(rows: pd.DataFrame) -> pd.Series:
    return pd.Series(
        {
            "r": rows.groupby("data_set")["r_50ms"].mean().mean(),
            "neurons": len(rows),
            "within 2x": rows["count_ratio"].between(0.5, 2).sum(),
            "count ratio": rows["count_ratio"].median(),
            "fold slope": (np.log(rows["fold"]) / np.log(rows["true_fold"])).median(),
            "slope apart": (np.log(rows["fold_apart"]) / np.log(rows["true_fold"])).median(),
            "covered": rows["covered"].sum() / max(rows["windows"].sum(), 1),
            "width": rows["width"].median(),
            "totals covered": rows["total_covered"].mean(),
            "warned": rows["warned"].sum(),
        }
    )


def _in_noise() -> pd.DataFrame:
    """The mean of 100 cells of five minutes, by frame rate and ν. A few cells hold most of it."""
    rates = {}
    for frame_rate, level in [(rate, level) for rate in (7.5, 30, 60) for level in (2, 4, 8)]:
        noise = add_noise(np.zeros((100, round(300 * frame_rate))), frame_rate, level, rng=1)
        rates[frame_rate, level] = {
            name: frame_rate * infer_spikes(noise, frame_rate, indicator=name).spikes.mean()
            for name in INDICATORS
        }
    return pd.DataFrame(rates)
