"""The cycle level: the timing of the RTL, with none of its logic."""
