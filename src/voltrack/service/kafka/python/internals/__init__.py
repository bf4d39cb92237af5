"""Every use of kafka-python's private parts, including the wording of its log.

`tests/service/kafka/python/test_internals.py` fails if one of those parts moves or changes.
"""
