"""Runs voltrack against real parts: processes, Kafka, installed releases and faults.

The tests and the benchmarks both use this package. It imports neither of them.
"""
