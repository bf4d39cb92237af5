"""Every use of a part of kafka-python that it does not promise to keep, its log's wording too.

`tests/service/kafka/python/test_internals.py` fails if one of them moves or changes.
"""
