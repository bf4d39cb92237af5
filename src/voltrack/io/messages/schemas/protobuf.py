"""Protobuf messages as plain values, under the field names of their `.proto` file."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

from voltrack.io.messages import logical
from voltrack.io.messages.format import MessageFormat
from voltrack.io.messages.logical import Converter
from voltrack.io.messages.payloads import MAX_DEPTH, MAX_VALUES, Reader, Rejected
from voltrack.io.messages.schemas import varints
from voltrack.io.messages.schemas.descriptors import library

_WRAPPERS = "Double Float Int64 UInt64 Int32 UInt32 Bool String".split()
_BILLION = 10**9


def _well_known(time_unit: str | None) -> dict[str, Converter]:
    time = logical.timestamp("ns", time_unit)
    return {f"google.protobuf.{name}Value": lambda m: m.value for name in _WRAPPERS} | {
        "google.protobuf.Timestamp": lambda m: time(m.seconds * _BILLION + m.nanos),
        "google.type.Date": lambda m: f"{m.year:04}-{m.month:02}-{m.day:02}",
        "google.type.Decimal": lambda m: m.value,
        "google.type.Money": lambda m: (m.units * _BILLION + m.nanos) / _BILLION,
        "confluent.type.Decimal": lambda m: logical.decimal(m.value, m.scale),
    }


def _scalar_converter(field: Any) -> Converter | None:
    if field.enum_type:
        names = {value.number: value.name for value in field.enum_type.values}
        return lambda number: names.get(number, number)
    if field.type in (field.TYPE_BYTES, field.TYPE_STRING):  # proto2 lets a string be any bytes
        return lambda cell: logical.opaque(cell) if type(cell) is bytes else cell
    return None


def _is_repeated(field: Any) -> bool:
    return field.is_repeated if hasattr(field, "is_repeated") else field.label == 3


class _Plan(NamedTuple):
    """How to read one type of message."""

    defaults: dict[str, Any]
    fields: dict[Any, tuple[str, Callable[[Any, int], Any] | None]]  # by descriptor


class _MessageReader:
    """Reads one type of message, for one thread.

    proto3 does not send a zero, so a number that is absent is 0. An absent string is missing, and
    so is an absent price or time, since there a zero can only mean that it was not set.
    """

    def __init__(self, descriptor: Any, form: MessageFormat) -> None:
        self._parse = library("google.protobuf.message_factory").GetMessageClass(descriptor)
        self._broken = library("google.protobuf.message").DecodeError
        self._well_known = _well_known(form.time_unit)
        self._never_zero = {p.rpartition(".")[2] for p in (form.price_field, form.time_field)}
        self._plans: dict[Any, _Plan] = {}
        self._values = 0

    def __call__(self, data: bytes) -> Any:
        self._values = 0
        try:
            return self._message(self._parse.FromString(data), 0)
        except self._broken as error:
            raise Rejected("too_deep" if "MaxDepth" in str(error) else "bad_protobuf") from None
        except (AttributeError, TypeError, ValueError):  # such as a well-known name, redefined
            raise Rejected("bad_protobuf") from None

    def _count(self, values: int, depth: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise Rejected("too_large")
        if depth >= MAX_DEPTH:
            raise Rejected("too_deep")

    def _message(self, message: Any, depth: int) -> Any:
        descriptor = message.DESCRIPTOR
        if convert := self._well_known.get(descriptor.full_name):
            return convert(message)
        defaults, fields = self._plans.get(descriptor) or self._plan(descriptor)
        row = defaults.copy()
        for field, cell in message.ListFields():
            if field in fields:  # extensions are skipped
                name, read = fields[field]
                row[name] = read(cell, depth + 1) if read else cell
        self._count(len(row), depth)
        return row

    def _plan(self, descriptor: Any) -> _Plan:
        plan = _Plan({}, {})
        self._plans[descriptor] = plan
        for field in descriptor.fields:
            plan.fields[field] = field.name, self._field_reader(field)
            if _is_repeated(field):
                plan.defaults[field.name] = []
            elif field.has_default_value or not (
                field.has_presence
                or field.name in self._never_zero
                or field.type in (field.TYPE_BYTES, field.TYPE_STRING)
            ):
                convert = _scalar_converter(field)
                default = field.default_value
                plan.defaults[field.name] = convert(default) if convert else default
        return plan

    def _field_reader(self, field: Any) -> Callable[[Any, int], Any] | None:
        is_map = field.message_type and field.message_type.GetOptions().map_entry
        item = field.message_type.fields_by_name["value"] if is_map else field
        convert = _scalar_converter(item)

        def scalar(cell: Any, _: int) -> Any:
            return convert(cell) if convert else cell

        one = self._message if item.message_type else scalar

        def many(cells: Any, depth: int) -> Any:
            self._count(len(cells), depth)
            if is_map:  # sorted, because a map has no defined order
                return {str(key): one(cells[key], depth + 1) for key in sorted(cells)}
            return [one(cell, depth + 1) for cell in cells]

        if _is_repeated(field):
            return many
        return one if item.message_type or convert else None


def _with_nested(descriptors: Iterable[Any]) -> Iterator[Any]:
    for descriptor in descriptors:
        yield descriptor
        yield from _with_nested(descriptor.nested_types)


def named_reader(files: list[Any], name: str | None, form: MessageFormat) -> Reader:
    """Make a reader for the message type with this full or short name, or for the only type.

    Raises ValueError unless exactly one type fits.
    """
    outer = [one for file in files for one in file.message_types_by_name.values()]
    found = outer
    if name:
        found = [one for one in _with_nested(outer) if name in (one.full_name, one.name)]
    if len(found) != 1:
        choices = ", ".join(one.full_name for one in outer) or "it has none"
        raise ValueError(f"choose one of its messages with --message-type: {choices}")
    return _MessageReader(found[0], form)


def indexed_reader(file: Any, form: MessageFormat) -> Reader:
    """Make a reader for Confluent's wire format, where indexes select each message's type."""
    outline = library("google.protobuf.descriptor_pb2").FileDescriptorProto()
    file.CopyToProto(outline)  # which has the types in the order of the source
    readers: dict[tuple[int, ...], Reader] = {}

    def reader_at(indexes: tuple[int, ...]) -> Reader:
        choices = outline.message_type
        by_name = file.message_types_by_name
        for index in indexes:
            descriptor = by_name[choices[index].name]
            choices = choices[index].nested_type
            by_name = descriptor.nested_types_by_name
        readers[indexes] = _MessageReader(descriptor, form)
        return readers[indexes]

    def read(data: bytes) -> Any:
        try:
            count, at = varints.read(data, 0)
            found = []
            for _ in range(min(count, MAX_DEPTH)):
                index, at = varints.read(data, at)
                found.append(index)
            indexes = tuple(found) or (0,)  # no indexes means the first type
            if count != len(found) or min(indexes) < 0:
                raise IndexError(count)
            read_message = readers.get(indexes) or reader_at(indexes)
        except (IndexError, ValueError):
            raise Rejected("bad_protobuf", "its message indexes are not in its schema") from None
        return read_message(data[at:])

    return read
