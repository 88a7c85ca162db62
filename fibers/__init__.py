"""Axons: paths, membrane models, waveforms and thresholds."""
