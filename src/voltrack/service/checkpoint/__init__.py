"""Checkpoints: the state of a partition, how the state is saved, and how it is restored.

`checkpoint.py` lists the steps of a checkpoint, and `restore.py` lists the steps of a restore.
`state_records.py` describes what the state topic holds. Start with those three files.
"""
