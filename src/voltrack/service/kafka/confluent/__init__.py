"""The group's consumer and the producer of checkpoints on confluent-kafka, an optional extra.

Admin calls and the reading of stored state always use kafka-python.
"""
