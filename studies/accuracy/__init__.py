"""The tracker's forecasts beside the field's usual models. docs/accuracy.md has the methods."""

from studies.accuracy.scoring import qlike

__all__ = ["qlike"]
