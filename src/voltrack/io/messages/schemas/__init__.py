"""Records that need a schema to be read: Avro, Protobuf, and Confluent's wire format."""
