"""Units: descriptions of hardware that know their streams, latency, models and RTL."""
