"""Estimators that learn tick by tick. Import them from `voltrack`."""
