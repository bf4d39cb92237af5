"""The group's consumer and its producer on confluent-kafka, which only an extra installs.

Admin calls and the reading of state stay on kafka-python.
"""
