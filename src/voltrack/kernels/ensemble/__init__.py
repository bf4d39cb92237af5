"""Kernels of the tracker, which mixes several models into one forecast."""
