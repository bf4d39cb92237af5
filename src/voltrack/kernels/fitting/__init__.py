"""Kernels that estimate, filter or simulate one ARCH or GARCH model."""
