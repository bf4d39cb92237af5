"""The report: the analysis of a file, as a page and as JSON."""
