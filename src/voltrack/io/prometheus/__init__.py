"""Each symbol's Prometheus series and their text, for the service and for `track` alike."""
