"""Statistical studies of voltrack: simulations, baseline models and scoring.

The tests run a study with few repetitions, and the benchmarks run it with many. This package
imports neither of them.
"""
