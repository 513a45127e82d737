"""The functional level: the rule itself, on numpy arrays."""
