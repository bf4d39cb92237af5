"""Reading stored state with no help from the migration."""

import pickletools

import numpy as np

from voltrack.engine import layouts, storage
from voltrack.kernels.ensemble.members import BUFFER

# Version 3 numbers the weekdays by the date, so this field of version 2 moves and turns.
WEEKDAYS_OF_VERSION_2 = "tracker.daily.calendar.traded"


def envelope_in(pickled):
    """The first envelope. A bank of one symbol has its calendar in a second one."""
    return next(a for _, a, _ in pickletools.genops(pickled) if type(a) is bytes and b"VLTK" in a)


def values_of(record, path=""):
    for name in record.dtype.names:
        if record[name].dtype.names:
            yield from values_of(record[name], f"{path}{name}.")
        else:
            yield path + name, record[name]


def stored_values(data, records):
    """Each value in an envelope by name, read by its frozen layout with no help from migration."""
    version, _, body = storage.unpack(data)
    layout = layouts.of_version(version)
    body = body.tobytes()
    found = {}
    for record in records:
        dtype = layout.records[record]
        if record == "tracker":
            ticks = int(np.frombuffer(body, "<i8", 1, dtype.fields["ticks"][1])[0])
            used = min(ticks, BUFFER)
            dtype = np.dtype([(*f[:2], used) if f[0] in layout.rings else f for f in dtype.descr])
        for name, value in values_of(np.frombuffer(body, dtype, 1)[0]):
            rows = layout.member_rows.get(name) if record == "tracker" else None
            if rows:
                found |= {f"{name}[{row}]": cells for row, cells in zip(rows, value, strict=True)}
            else:
                found[f"{record}.{name}"] = value
        body = body[dtype.itemsize :]
    return found | {"arrays": np.frombuffer(body, np.uint8)}
