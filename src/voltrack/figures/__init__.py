"""The published figures: one table of them, and the outputs that are made from that table.

A *figure* is a number that voltrack publishes for a symbol, such as its VaR. It is not a plot.
Start with `figure.py`, which describes one row of `table.py`.

`advice.py`, `file_warnings.py` and `zero_returns.py` make the warnings about a symbol's ticks.
"""
