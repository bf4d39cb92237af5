"""How far a group has got, as the broker sees it."""

from kafka import errors


def committed(cluster):
    """The sum of the group's offsets, which is the number of records that checkpoints cover."""
    try:
        found = cluster.admin.list_group_offsets(cluster.group)[cluster.group]
    except errors.RetriableError:  # a new broker has no coordinator until it is asked for one
        return 0
    return sum(max(place.offset, 0) for place in found.values())


def saved(cluster, service, count, seconds=90):
    """Wait until checkpoints cover so many records."""
    service.wait_for(lambda: committed(cluster) == count, f"{count} saved records", seconds)
