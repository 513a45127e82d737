"""Tooling that knows nothing of MX: the cache, running programs, and line traces."""
