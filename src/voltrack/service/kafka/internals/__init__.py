"""Every use of a part of kafka-python that it does not promise to keep, its log's wording too.

`tests/service/test_kafka_internals.py` fails if one of them moves or changes.
"""
