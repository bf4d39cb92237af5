"""Books in `serve`, whose symbols may be on different instances.

Each instance writes its held symbols' marginals to the portfolio topic, in its checkpoints. One
instance reads that topic, and works out and exports the figures of all the books.
"""
