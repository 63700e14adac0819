"""Causal, stateful stages, and pure feature functions."""
