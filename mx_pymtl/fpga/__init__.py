"""Synthesis, place and route, and the design-space explorer."""
