from voltrack.io.messages.records import RecordBatch


def batch_of(records):
    """Returns a batch of records, each of which is given as (key, value, timestamp)."""
    keys, values, timestamps = zip(*records, strict=True)
    return RecordBatch(range(len(keys)), keys, values, timestamps)
