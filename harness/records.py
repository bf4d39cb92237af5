from voltrack.io.messages.records import RecordBatch


def batch_of(records):
    """From (key, value, timestamp) for each record."""
    keys, values, timestamps = zip(*records, strict=True)
    return RecordBatch(range(len(keys)), keys, values, timestamps)
