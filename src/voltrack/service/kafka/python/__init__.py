"""All use of kafka-python.

`--client confluent` replaces only the group's consumer and the producer of checkpoints. Admin calls
and the reading of stored state always use this package.
"""
