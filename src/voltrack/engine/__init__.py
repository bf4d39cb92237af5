"""Many symbols' state, the figures that are read from that state, and its stored formats.

Start with `engine.py`. Two phrases occur throughout the package:

- A symbol's *index* is its position in the arrays of `pool.py` and `samplers.py`.
- An *array of one tracker* is a numpy array with one `TRACKER` record. Kernels take arrays of
  trackers, so a single tracker is passed in this form.
"""
