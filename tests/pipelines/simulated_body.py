"""Simulated peripheral signals with known rates."""

import numpy as np


def body_signals(beats, breaths, conductance, rate, seed=0):
    """ECG (R and T waves, with mains), a belt and skin conductance, from a value per sample."""
    t = np.arange(len(beats)) / rate
    since_beat = (np.cumsum(beats / 60 / rate) % 1) * 60 / beats
    r_wave = np.exp(-(((since_beat - 0.05) / 0.015) ** 2))
    t_wave = 0.3 * np.exp(-(((since_beat - 0.25) / 0.05) ** 2))
    belt = np.sin(2 * np.pi * np.cumsum(breaths / 60 / rate))
    ecg = r_wave + t_wave + 0.3 * belt + 0.1 * np.sin(2 * np.pi * 50 * t) + 20
    noise = 0.02 * np.random.default_rng(seed).standard_normal((3, len(t)))
    return np.array([ecg, belt + 6, conductance]) + noise
