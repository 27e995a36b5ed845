"""Statics: their split into terms, and their way out of the traces and back."""

from dataclasses import replace

import numpy as np

from demultiple import Dataset
from demultiple.condition.statics import Statics, surface_consistent
from demultiple.operators import delayed
from demultiple.prepare import start_job


def pulses(centres, nt=200):
    lags = (np.arange(nt) - np.asarray(centres)[:, None]) / 4
    return ((1 - 2 * lags**2) * np.exp(-(lags**2))).astype("f")


def test_a_delay_moves_a_pulse_to_where_its_formula_puts_it():
    shifts = np.array([-30.4, 0.25, 7.0, 130.0])
    assert np.abs(delayed(pulses([100] * 4), shifts) - pulses(100 + shifts)).max() < 1e-4


def test_terms_are_found_in_spite_of_wild_picks():
    rng = np.random.default_rng(0)
    shots = np.repeat(np.arange(40), 24)
    stations = shots + np.tile(np.arange(24), 40)
    true = rng.normal(size=40)[shots] + rng.normal(size=63)[stations]
    picks = 5 + true + 0.05 * rng.normal(size=len(true)) + 8 * (rng.random(len(true)) < 0.04)
    picks[100] = np.nan
    sources, receivers = surface_consistent(picks, np.ones(len(true)), [shots, stations])
    error = sources[shots] + receivers[stations] - true
    assert np.quantile(np.abs(error - np.median(error)), 0.98) < 0.08


def test_reflections_are_read_without_statics_which_predictions_get_back():
    shots, stations = np.repeat(np.arange(3), 4), np.tile(np.arange(4), 3)
    delays = np.array([-3.3, 0.5, 2.8])[shots] + np.array([1.5, -1.5, 0.7, -0.7])[stations]
    gains = np.array([0.5, 1, 2])[shots]
    statics = Statics.fitted(0.004 * delays, np.log(gains), np.ones(12), shots, stations)
    traces = pulses(100 + delays) * gains[:, None].astype("f")
    with start_job(Dataset(traces, d1=0.004), {"dim": 1}, grid=None) as job:
        reflections, every = replace(job.gathers.reflections, statics=statics), np.arange(12)
        plain = reflections(every)
        assert np.abs(plain * job.recording.scale - pulses([100])).max() < 0.01
        assert np.abs(reflections.restored(plain, every) * job.recording.scale - traces).max() < 1e-4
