"""Writing Avro and Protobuf, and decoding records as the service would."""

import importlib.resources
import io
import json
import tempfile
from pathlib import Path

import fastavro
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.type import money_pb2
from grpc_tools import protoc

from harness.process import wait_for
from harness.records import batch_of
from voltrack.io.messages.schemas.wire import SchemaPending

US = 1_700_000_000_123_456
STAMP = 1_600_000_000_000  # the records' own timestamp, in milliseconds


def record_of(name="Tick", /, **fields):
    return {
        "type": "record",
        "name": name,
        "fields": [{"name": field, "type": kind} for field, kind in fields.items()],
    }


TICK = record_of(symbol="string", ts="long", price="double")


def avro(schema, message):
    stream = io.BytesIO()
    fastavro.schemaless_writer(stream, schema, message)
    return stream.getvalue()


def descriptor_set(files):
    """Compile the last of these `.proto` files with its imports. `files` maps names to texts."""
    standard = importlib.resources.files("grpc_tools") / "_proto"
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        paths = [f"-I{one}" for one in (folder, standard, Path(money_pb2.__file__).parents[2])]
        assert not protoc.main(["protoc", *paths, "--include_imports", f"-o{folder}/set", name])
        return Path(folder, "set").read_bytes()


def message_class(name, files):
    pool = descriptor_pool.DescriptorPool()
    for file in descriptor_pb2.FileDescriptorSet.FromString(descriptor_set(files)).file:
        pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName(name))


def as_batch(values, key=b"KEY"):
    encoded = (v if v is None or isinstance(v, bytes) else json.dumps(v).encode() for v in values)
    return batch_of([(key, value, STAMP) for value in encoded])


def decode(decoder, *values, key=b"KEY"):
    """Decode the values, once their schemas have arrived.

    Returns each tick's symbol, time and value, followed by the reason for each rejected record.
    """

    def attempt():
        try:
            return decoder.decode(as_batch(values, key))
        except SchemaPending:
            return None

    decoded = wait_for(attempt, "the schemas", 30)
    ticks = decoded.ticks
    symbols = [ticks.symbols[code] for code in ticks.codes]
    found = zip(symbols, ticks.times.tolist(), ticks.values.tolist(), strict=True)
    return [*found, *(reason for _, reason in decoded.rejected)]
