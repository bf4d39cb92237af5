"""All that touches kafka-python. The rest of the service sees only these classes."""
