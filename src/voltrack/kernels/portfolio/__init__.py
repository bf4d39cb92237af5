"""The kernels for the risk of portfolios. They only read trackers."""
