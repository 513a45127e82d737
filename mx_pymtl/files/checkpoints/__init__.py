"""Other people's quantised checkpoints. What the table of layouts does not hold is refused."""
