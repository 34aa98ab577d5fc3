import json
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.io import savemat
from scipy.ndimage import gaussian_filter1d

from calcium_course import CourseWarning, InputError, deconvolve, infer_spikes, noise_level
from calcium_course.cli import main
from calcium_course.files import registry
from calcium_course.files.ground_truth import measured_scores, read_ground_truth
from calcium_course.health import HealthWarning, StepWarning
from calcium_course.indicators import INDICATORS
from calcium_course.inference import (
    CalibrationWarning,
    SpikeConstants,
    calibrate,
    posterior,
    spike_constants,
)
from calcium_course.simulate import calcium_signal, spike_train
from calcium_course.spike_scores import (
    add_noise,
    count_ratio,
    fold_changes,
    hits_and_false_alarms,
    spike_correlation,
    window_counts,
)

pytestmark = pytest.mark.filterwarnings(
    "error::calcium_course.errors.CourseWarning", "error::RuntimeWarning"
)


def cell(indicator="jGCaMP8m", rate=30, level=2, seconds=200, seed=0):
    """Simulated at 120 Hz and averaged into frames."""
    dye, size = INDICATORS[indicator], round(120 / rate)
    spikes = spike_train(np.full(120 * seconds, 0.8), 120, burst_size=2, rng=seed)
    dff = dye.amplitude * calcium_signal(spikes, 120, tau_s=dye.tau_s, tau_rise_s=dye.tau_rise_s)
    dff, spikes = dff.reshape(-1, size).mean(axis=1), spikes.reshape(-1, size).sum(axis=1)
    return (add_noise(dff, rate, level, rng=seed) if level else dff), spikes


def infer(dff, **options):
    return infer_spikes(dff, 30, indicator="jGCaMP8m", **options)


@pytest.mark.parametrize(("seen", "sd"), [(0.5, 0.2), (-0.4, 0.1), (3, 0.1), (-2, 0.1), (0, 20)])
def test_bayes_rule_for_one_jump_against_numerical_integration(seen, sd):
    def density(jump):  # likelihood ratio times prior
        log_ratio = stats.norm.logpdf(seen, jump, sd) - stats.norm.logpdf(seen, 0, sd)
        return np.exp(log_ratio) * stats.expon.pdf(jump, scale=0.4)

    jump = np.linspace(0, 8, 400_001)
    total, first, second = (integrate.simpson(jump**k * density(jump), x=jump) for k in range(3))
    expected = (
        0.05 * total / (1 + 0.05 * total),
        first / total,
        second / total - (first / total) ** 2,
    )
    np.testing.assert_allclose(posterior.weigh_jump(seen, sd**2, 0.05, 0.4), expected, rtol=1e-3)


def test_recursions_against_dense_gaussian_algebra():
    rng, n, at = np.random.default_rng(0), 12, 5
    y, mean, variance = rng.normal(size=n), rng.random(n), rng.random(n)
    model = posterior.FrameModel(*np.array([0.8, 1, 0, 0, 0.3, 0, 0.9, 0.5, 0, 0, 0, 0]))
    step = 0.5 * (1 - 0.9**2)
    belief, evidence = (0.0, 0.0, 0.5, 0.0, 0.0), np.zeros(5)
    for t in range(at):
        belief = np.add(posterior._decay(belief, step, model), [variance[t], 0, 0, mean[t], 0])
        belief = posterior._observe(tuple(belief), y[t], 1 / 0.3)
    for t in range(n - 1, at - 1, -1):
        evidence = tuple(np.add(evidence, np.array([1, 1, 1, y[t], y[t]]) / 0.3))
        if t > at:
            evidence = posterior._step_back(evidence, mean[t], variance[t], step, model)
    got = posterior._measure_jump(posterior._decay(belief, step, model), evidence)

    lag = np.subtract.outer(np.arange(n), np.arange(n))
    h = np.tril(0.8 ** np.abs(lag))
    mean[at] = variance[at] = 0
    covariance = h * variance @ h.T + 0.5 * 0.9 ** np.abs(lag) + 0.3 * np.eye(n)
    weights = np.linalg.solve(covariance, h[:, at])
    precision = weights @ h[:, at]
    np.testing.assert_allclose(got, [weights @ (y - h @ mean) / precision, 1 / precision])


def test_posterior_mean_beats_the_point_estimate_when_both_know_the_model():
    rng = np.random.default_rng(0)
    spikes = (rng.random(20_000) < 0.03) * rng.exponential(1, 20_000)
    dff = 0.3 * calcium_signal(spikes, 30, tau_s=0.3) + rng.normal(0, 0.25, 20_000)
    known = posterior.FrameModel(
        np.exp(-1 / 9), 0.3, 0.0, 0.0, 0.25**2, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.03
    )
    events, _, _ = posterior.expected_events(dff, known)
    assert count_ratio(events, spikes) == pytest.approx(1, abs=0.1)
    ours = spike_correlation(events, spikes, 30)
    points = [deconvolve(dff, 30, tau_s=0.3, penalty=cost).spikes for cost in (0.2, 0.4, 0.8)]
    assert ours > max(spike_correlation(point, spikes, 30) for point in points)


@pytest.mark.parametrize("indicator", INDICATORS)
@pytest.mark.parametrize("rate", [7.5, 30, 120])
def test_simulated_spikes_are_found_at_any_frame_rate(indicator, rate):
    dff, spikes = cell(indicator, rate, level=1)
    estimate = infer_spikes(dff, rate, indicator=indicator)
    assert spike_correlation(estimate.spikes, spikes, rate, smoothing_s=0.2) > 0.8
    # Simulated OGB-1 spikes are far larger than those of the cells behind the calibration.
    assert 0.33 < count_ratio(estimate.spikes, spikes) < (4 if indicator == "OGB-1" else 3)
    assert estimate.spikes.min() >= 0
    clean, _ = cell(indicator, rate, level=0)
    assert np.std(estimate.fitted - clean) < np.std(dff - clean)


@pytest.mark.parametrize("indicator", ["GCaMP6f", "GCaMP6s", "jGCaMP8m", "jGCaMP8s"])
def test_scaling_a_trace_down_keeps_its_timing_and_scales_its_count(indicator):
    dff, spikes = cell(indicator, level=1)
    full = infer_spikes(dff, 30, indicator=indicator).spikes
    quarter = infer_spikes(dff / 4, 30, indicator=indicator).spikes
    assert 0.2 < quarter.sum() / full.sum() < 0.6
    assert spike_correlation(quarter, spikes, 30) > spike_correlation(full, spikes, 30) - 0.05


@pytest.mark.parametrize(("rates_hz", "amplitude"), [((40, 15), 0.05), ((3, 0.3), 0.15)])
def test_a_baseline_that_swallows_the_activity_is_reported(rates_hz, amplitude):
    spikes = spike_train(np.where(np.arange(3600) % 900 > 600, *rates_hz), 30, rng=0)
    with pytest.warns(CalibrationWarning, match="taken for baseline"):
        infer(add_noise(amplitude * calcium_signal(spikes, 30, tau_s=0.2), 30, 2, rng=0))


@pytest.mark.parametrize("indicator", [name for name in INDICATORS if "GCaMP" in name])
@pytest.mark.parametrize("rate", [10, 30, 60])
def test_noise_alone_gives_few_spikes_and_no_warning(indicator, rate):
    noise = add_noise(np.zeros((10, 150 * rate)), rate, 4, rng=0)
    assert rate * infer_spikes(noise, rate, indicator=indicator).spikes.mean() < 0.02


def test_a_slow_tail_is_fitted_and_not_counted():
    spikes = np.zeros(3000)
    spikes[100::750] = 8
    fast, slow = (calcium_signal(spikes, 30, tau_s=tau_s) for tau_s in (0.3, 6))
    dff = 0.5 * (fast + slow * fast.sum() / slow.sum())  # half of the area lingers
    noisy = add_noise(dff, 30, 0.2, rng=0)
    bare = SpikeConstants(tau_s=0.3, amplitude=0.5, delay_s=-0.4 / 30)
    without, with_tail = (
        infer_spikes(noisy, 30, indicator=replace(bare, tail=tail)) for tail in (0, 0.5)
    )
    assert with_tail.spikes.sum() == pytest.approx(spikes.sum(), rel=0.15)
    assert without.spikes.sum() > 1.4 * spikes.sum()
    assert np.std(with_tail.fitted - dff) < 0.1 * np.std(dff)


def test_a_change_of_rate_within_a_cell_keeps_its_size():
    spikes = spike_train(
        np.where(np.arange(36_000) % 1200 < 600, 0.2, 1.2), 30, burst_size=2, rng=0
    )
    dff = add_noise(0.4 * calcium_signal(spikes, 30, tau_s=0.2), 30, 4, rng=0)
    unfaded = infer_spikes(dff, 30, indicator=replace(spike_constants("8m"), threshold=0))
    slopes = [
        np.divide(*np.log(fold_changes(*window_counts([one.spikes, spikes], 30))))
        for one in (infer(dff), unfaded)
    ]
    assert slopes[1] < 0.9 < slopes[0] < 1.1


def test_fold_changes_by_hand():
    assert fold_changes([1, 9, 3, np.nan, 3], [1, 6, 1, 50, 4]) == (3, 5)
    assert np.isnan(fold_changes([1, 2], [0, 3])).all()


def test_intervals_nest_hold_the_estimate_and_respect_missing_frames():
    dff, _ = cell()
    cells = np.array([dff, cell(seed=1)[0]])
    cells[1, :150] = np.nan
    estimate = infer(cells)
    (low, high), (lower, higher) = (estimate.count_interval(10, 90, p) for p in (0.5, 0.99))
    count = estimate.spikes[:, 300:2700].sum(axis=1)
    assert (np.diff([0 * low, lower, low, count, high, higher], axis=0) > 0).all()
    assert infer(dff).count_interval(10, 90, level=0.5) == (low[0], high[0])
    np.testing.assert_array_equal(np.isnan(estimate.count_interval(0, 5)), [[False, True]] * 2)
    for window in [(5, 5), (9, 3), (100, 201), (-1, 4), (0, 10, 90)]:
        with pytest.raises(InputError, match="window|start_s|level"):
            estimate.count_interval(*window)


def test_silence_in_noise_is_no_proof_of_no_spikes():
    noise = add_noise(np.zeros((100, 3000)), 30, 1, rng=0)
    clean, noisy = (
        infer_spikes(k * noise, 30, indicator="6f").count_interval(0, 100) for k in (1, 4)
    )
    assert np.mean(clean[0] == 0) >= 0.9 and np.mean(noisy[0] == 0) >= 0.9
    assert np.all(noisy[1] > 3 * clean[1])


def lab(n_cells, seed):
    """Cells unlike any shipped indicator, whose amplitudes differ."""
    rng = np.random.default_rng(seed)
    counts = [spike_train(np.full(1500, 0.7), 15, burst_size=2, rng=rng) for _ in range(n_cells)]
    sizes = 0.08 * np.geomspace(0.7, 1.4, n_cells)
    calcium = [a * calcium_signal(one, 15, tau_s=0.9) for a, one in zip(sizes, counts, strict=True)]
    return add_noise(calcium, 15, 0.7, rng=rng), np.array(counts)


def test_four_neurons_calibrate_others_and_the_constants_survive_a_file(tmp_path):
    dffs, counts = lab(4, seed=0)
    dffs[0, 100:130] = np.nan
    constants = calibrate(list(dffs), list(counts), 15, start="jGCaMP8m")
    assert constants.tau_s == pytest.approx(0.9, rel=0.35)
    dffs, counts = lab(8, seed=1)
    with warnings.catch_warnings(action="ignore", category=CalibrationWarning):
        before, after = (infer_spikes(dffs, 15, indicator=one) for one in ("8m", constants))
    assert not 0.5 < before.spikes.sum() / counts.sum() < 2
    assert after.spikes.sum() / counts.sum() == pytest.approx(1, abs=0.25)
    low, high = after.count_interval(0, 100)
    assert np.sum((low <= counts.sum(axis=1)) & (counts.sum(axis=1) <= high)) >= 7

    constants.save(tmp_path / "own.json")
    assert SpikeConstants.load(tmp_path / "own.json") == constants
    with pytest.raises(InputError, match="already exists"):
        constants.save(tmp_path / "own.json")


def test_calibration_explains_what_it_cannot_use(tmp_path):
    (dff, other), (counts, _) = lab(2, seed=0)
    for arguments, message in [
        ((dff, counts), "array per neuron"),
        (([dff, dff], [counts]), "Give one each"),
        (([dff], [[0.4, 7.1]]), "histogram"),
        (([500 + dff], [counts]), "raw fluorescence"),
        (([dff], [0 * counts]), "No neuron has"),
    ]:
        with pytest.raises(InputError, match=message):
            calibrate(*arguments, 15)
    with pytest.warns(CalibrationWarning) as caught:
        calibrate([dff, other], [counts, 0 * counts], [15, 15], neurons=["a", "b"])
    assert "neuron b" in str(caught[0].message) and "at least four" in str(caught[1].message)
    for text in ["", "[1]", '{"tau_s": 1}', '{"tau_s": -1, "amplitude": 1}']:
        (tmp_path / "bad.json").write_text(text)
        with pytest.raises(InputError, match="No spike constants"):
            SpikeConstants.load(tmp_path / "bad.json")


@pytest.mark.parametrize("indicator", ["jGCaMP8m", "GCaMP6s"])
def test_an_unknown_indicator_gets_its_decay_and_no_count(indicator):
    dff, spikes = cell(indicator, level=1)
    result = infer_spikes(dff, 30, indicator="Unknown")
    assert result.constants.tau_s == pytest.approx(INDICATORS[indicator].tau_s, rel=0.4)
    assert spike_correlation(result.activity, spikes, 30, smoothing_s=0.1) > 0.85
    with pytest.warns(CalibrationWarning, match="relative activity"):
        assert result.spikes is result.activity
    with pytest.raises(InputError, match="relative activity"):
        result.count_interval(0, 10)
    with pytest.warns(CalibrationWarning, match="could not be estimated"):
        infer_spikes(add_noise(np.zeros(900), 30, 2, rng=0), 30, indicator="unknown")


def test_slow_drift_and_offset_give_no_spikes():
    dff, _ = cell()
    drift = 0.1 + 0.2 * np.sin(np.arange(6000) / 900)
    assert infer(dff + drift).spikes.sum() == pytest.approx(infer(dff).spikes.sum(), rel=0.1)


@pytest.mark.parametrize("indicator", ["OGB-1", "GCaMP6f", "jGCaMP8m"])
def test_percent_and_raw_fluorescence_are_refused(indicator):
    dff, _ = cell(indicator, level=0.5)
    with pytest.raises(InputError, match="percent"):
        infer_spikes(100 * dff, 30, indicator=indicator)
    with pytest.raises(InputError, match="raw fluorescence"):
        infer_spikes(200 * (1 + dff), 30, indicator=indicator)


def test_f_over_f0_is_recognised_and_gives_the_same_spikes():
    dff, _ = cell()
    with pytest.warns(CalibrationWarning, match="F/F0"):
        np.testing.assert_allclose(infer(dff + 1).spikes, infer(dff).spikes, atol=1e-6)


def test_z_scores_are_questioned():
    with pytest.warns(CalibrationWarning, match="z-score"):
        infer(stats.zscore(cell(level=4)[0]))


@pytest.mark.parametrize("indicator", ["jGCaMP8m", "GCaMP6s"])
@pytest.mark.parametrize("smoothed", [False, True])
def test_noiseless_trace_is_flagged_and_still_sensible(indicator, smoothed):
    dff, spikes = cell(indicator, level=2 * smoothed)
    with pytest.warns(HealthWarning, match="denoised"):
        estimate = infer_spikes(
            gaussian_filter1d(dff, 2) if smoothed else dff - 0.01, 30, indicator=indicator
        )
    assert spike_correlation(estimate.spikes, spikes, 30, smoothing_s=0.2) > 0.85
    assert smoothed or 0.5 < count_ratio(estimate.spikes, spikes) < 2


@pytest.mark.parametrize(
    "gap", [slice(3000, 3001), slice(3000, 3150), slice(0, 40), slice(-9, None)]
)
def test_missing_frames_affect_only_their_neighbourhood(gap):
    dff, _ = cell()
    broken = dff.copy()
    broken[gap] = np.nan
    spikes = infer(broken).spikes
    np.testing.assert_array_equal(np.isnan(spikes), np.isnan(broken))
    far = np.convolve(np.isnan(broken), np.ones(181), "same") == 0
    np.testing.assert_allclose(spikes[far], infer(dff).spikes[far], atol=0.05)


def test_bad_cells_do_not_disturb_good_ones():
    dff, _ = cell()
    cells = np.array([dff, np.zeros(6000), np.full(6000, np.nan), 500 * dff, cell(seed=1)[0]])
    before = cells.copy()
    with pytest.warns(CourseWarning) as caught:
        estimate = infer(cells, names=list("abcde"))
    messages = " ".join(str(warning.message) for warning in caught)
    assert "empty: 2 of 5 cells (b, c)" in messages and "fraction in 1 of 5 cells (d)" in messages
    np.testing.assert_array_equal(estimate.spikes[0], infer(dff).spikes)
    assert not estimate.spikes[1].any() and np.isnan(estimate.spikes[2:4]).all()
    assert [bool(problem) for problem in estimate.problems] == [False, True, True, True, False]
    np.testing.assert_array_equal(cells, before)


@pytest.mark.parametrize("height", [-0.6, 0.8])
def test_a_join_is_reported_and_stays_local(height):
    dff, _ = cell()
    with pytest.warns(StepWarning, match="joined"):
        joined = infer(dff + height * (np.arange(6000) >= 3010)).spikes
    far = np.abs(np.arange(6000) - 3010) > 150
    assert joined[far].sum() == pytest.approx(infer(dff).spikes[far].sum(), rel=0.05)


def test_bad_arguments():
    dff, _ = cell()
    with pytest.raises(InputError, match="transpose"):
        infer(dff[:3000].reshape(1000, 3))
    with pytest.raises(InputError, match="too few"):
        infer(dff[:5])
    with pytest.raises(InputError, match="unknown"):
        infer_spikes(dff, 30, indicator="RCaMP")
    with pytest.raises(InputError, match="would ignore"):
        infer_spikes(dff, 30, indicator=replace(INDICATORS["GCaMP6f"], tau_s=2))
    with pytest.raises(InputError, match="amplitude"):
        replace(spike_constants("8m"), amplitude=0)
    with pytest.warns(CalibrationWarning) as caught:
        infer_spikes(dff / 10, 1 / 30, indicator="8m")
    assert "frame interval" in str(caught[-1].message)


def test_correlation_of_shifted_spikes_has_its_closed_form():
    counts = np.zeros(200_000)
    counts[1000::20_000] = 1
    r = spike_correlation(np.roll(counts, 8), counts, 100, smoothing_s=0.05)
    assert r == pytest.approx(np.exp(-(0.08**2) / (4 * 0.05**2)), abs=0.002)


def test_scores_leave_out_missing_frames_and_refuse_what_cannot_be_scored():
    assert count_ratio([1, np.nan, 1], [2, 5, 2]) == 0.5
    assert spike_correlation([0, 0, 0], [0, 1, 0], 30) == 0
    with pytest.raises(InputError, match="no spike"):
        count_ratio([1, 1], [0, 0])
    with pytest.raises(InputError, match="histogram"):
        spike_correlation(np.ones(100), [0.3, 1.2], 30)


def test_hits_and_false_alarms_by_hand():
    counts, estimate = np.zeros((2, 100))
    counts[[10, 40, 70]] = 3, 1, 1
    estimate[[11, 12, 43, 90, 91]] = 1
    score = hits_and_false_alarms(estimate, counts, 10, threshold=0.5, tolerance_s=0.2)
    assert (score.hit_fraction, score.false_alarms_hz) == (3 / 5, 2 / 10)


def test_added_noise_reaches_the_level_and_never_lowers_it():
    dff = np.random.default_rng(0).normal(0, 0.12, 20_000)
    assert noise_level(add_noise(dff, 30, 4, rng=1), 30) == pytest.approx(4, rel=0.05)
    np.testing.assert_array_equal(add_noise(dff, 30, 1), dff)


@pytest.mark.parametrize("n_recordings", [1, 2])
def test_reading_and_binning_ground_truth(tmp_path, n_recordings):
    entry = {
        "fluo_time": (np.r_[:8, 7] + 0.5) / 4,  # the last frame comes twice
        "fluo_mean": [0, 2, np.nan, 4, np.nan, np.nan, 1, 1, 1],
        "events_AP": [-100, 4900, 5100, 5200, np.nan, 30_000],
    }
    savemat(tmp_path / "a.mat", {"CAttached": [entry] * n_recordings})
    recordings = read_ground_truth(tmp_path / "a.mat")
    assert len(recordings) == n_recordings and recordings[0].frame_rate == 4
    np.testing.assert_array_equal(recordings[0].binned(2).dff, [1, 4, np.nan, 1])
    np.testing.assert_array_equal(recordings[0].binned(2).counts, [1, 2, 0, 0])
    with pytest.raises(InputError, match="lower rate"):
        recordings[0].binned(30)
    (tmp_path / "b.mat").write_text("not MATLAB")
    with pytest.raises(InputError, match="not a ground-truth file"):
        read_ground_truth(tmp_path / "b.mat")


@pytest.mark.parametrize("indicator", INDICATORS)
def test_shipped_constants_do_about_as_well_as_the_published_scores(recordings, indicator):
    from benchmarks.spikes.neurons import STANDARD, load
    from benchmarks.spikes.scoring import counting

    if not (registry.find("ground_truth") and registry.find("ground_truth_more")):
        pytest.skip("needs all ground truth: run `calcium-course fetch --all`")
    neurons = load(indicator, *STANDARD).values()
    with warnings.catch_warnings(action="ignore", category=CourseWarning):
        now = [counting(neuron, spike_constants(indicator))["r_50ms"] for neuron in neurons]
    published = measured_scores().query(
        "group == @indicator and method == 'infer_spikes' and frame_rate == 30 and noise_level == 4"
    )
    # The shipped constants have seen these neurons, so they may do a little better.
    assert -0.01 < np.mean(now) - published["r_50ms"].mean() < 0.06


def test_real_recording_with_gaps(recordings):
    for recording in read_ground_truth(recordings / "ground_truth/with-gaps/DS15_01.mat"):
        with warnings.catch_warnings(action="ignore", category=CourseWarning):
            spikes = infer_spikes(recording.dff, recording.frame_rate, indicator="GCaMP6s").spikes
        np.testing.assert_array_equal(np.isnan(spikes), np.isnan(recording.dff))
        r = spike_correlation(spikes, recording.counts, recording.frame_rate, smoothing_s=0.2)
        assert r > 0.7


def test_command(tmp_path, capsys):
    dff, _ = cell(seconds=40)
    source = tmp_path / "mouse.csv"
    pd.DataFrame({"time_s": np.arange(1200) / 30, "$a^$": 100 * dff, "empty": 0.0}).to_csv(
        source, index=False
    )
    words = ["spikes", str(source), "--indicator", "gcamp8m", "-o", str(tmp_path / "out")]
    assert main(words) == 1
    assert "--percent" in capsys.readouterr().err and not (tmp_path / "out").exists()

    assert main([*words, "--percent"]) == 0
    assert "Constant or empty: 1 of 2 cells (empty)" in capsys.readouterr().err
    table = pd.read_csv(tmp_path / "out/mouse_spikes.csv")
    np.testing.assert_allclose(table["$a^$"], infer(dff).spikes, atol=1e-4)
    record = json.loads((tmp_path / "out/mouse_spikes_settings.json").read_text(encoding="utf-8"))
    assert record["settings"]["indicator"] == "jGCaMP8m"
    assert (tmp_path / "out/mouse_spikes.png").stat().st_size > 10_000
    rates = pd.read_csv(tmp_path / "out/mouse_spikes_rates.csv").iloc[0]
    limits = [rates["rate_low_hz"], rates["rate_high_hz"]]
    np.testing.assert_allclose(limits, np.divide(infer(dff).count_interval(0, 40), 40), rtol=1e-4)

    assert main(["spikes", str(tmp_path / "out/mouse_spikes.csv"), "--indicator", "8m"]) == 1
    assert "already inferred" in capsys.readouterr().err


def test_command_with_own_constants_or_an_unknown_indicator(tmp_path, capsys):
    dff, _ = cell(seconds=40)
    pd.DataFrame({"time_s": np.arange(1200) / 30, "a": dff}).to_csv(tmp_path / "m.csv", index=False)
    shipped, words = spike_constants("8m"), ["spikes", str(tmp_path / "m.csv")]
    replace(shipped, gain=3 * shipped.gain).save(tmp_path / "own.json")
    assert main([*words, "--constants", str(tmp_path / "own.json")]) == 0
    written = pd.read_csv(tmp_path / "m_spikes.csv")["a"]
    np.testing.assert_allclose(written, 3 * infer(dff).spikes, atol=1e-4)
    assert SpikeConstants.load(tmp_path / "m_spikes_settings.json").gain == 3 * shipped.gain

    capsys.readouterr()
    assert main([*words, "--indicator", "unknown"]) == 0
    said = capsys.readouterr().out.replace(str(tmp_path), "")
    assert "relative activity" in said and "spike" not in said.lower() and "m_activity.csv" in said
    assert main([*words, "--constants", str(tmp_path / "m_activity_settings.json")]) == 1
    assert main(["spikes", str(tmp_path / "m_activity.csv"), "--indicator", "8m"]) == 1


def test_command_takes_what_dff_wrote_and_names_dips(tmp_path, cases, capsys):
    assert main(["dff", str(cases / "signals/dips.csv"), "-o", str(tmp_path)]) == 0
    capsys.readouterr()
    assert main(["spikes", str(tmp_path / "dips_dff.csv"), "--indicator", "6s"]) == 0
    assert "point down" in capsys.readouterr().err


def test_dark_frames_are_missing_and_known_dff_is_never_refused():
    cells = np.array([cell(seconds=60, seed=seed)[0] for seed in range(4)])
    dark = cells.copy()
    dark[:, 600:660] = -1
    with pytest.warns(HealthWarning, match="dark"):
        spikes = infer(dark).spikes
    np.testing.assert_array_equal(np.isnan(spikes), dark == -1)
    with pytest.warns(CalibrationWarning, match="mean nothing"):
        assert np.isfinite(infer(100 * cells, check_unit=False).spikes).all()
