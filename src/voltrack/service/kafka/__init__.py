"""Access to Kafka. None of a client library's own types leave this package.

`python/` uses kafka-python, and `confluent/` uses confluent-kafka. The modules beside those two
folders import neither library. `factories.py` chooses between the two.
"""
