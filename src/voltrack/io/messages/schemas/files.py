"""A reader for records with no header, from the schema in a file."""

from pathlib import Path

from voltrack.errors import InputError
from voltrack.io.messages.format import MessageFormat
from voltrack.io.messages.payloads import Reader, quoted
from voltrack.io.messages.schemas import avro, descriptors, protobuf


def reader(path: Path, message_type: str | None, form: MessageFormat) -> Reader:
    """A file is Avro if its suffix or first character shows JSON. Any other file is Protobuf."""
    try:
        data = path.read_bytes()
        if path.suffix not in (".avsc", ".json") and not data.startswith((b"{", b"[", b'"')):
            return protobuf.named_reader(descriptors.of_file(path), message_type, form)
        if message_type:
            raise ValueError("--message-type is only for Protobuf")
        return avro.reader(data.decode("utf-8-sig"), (), form.time_unit)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot use the schema in {path}: {quoted(error, 300)}") from None
