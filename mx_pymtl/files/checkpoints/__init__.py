"""Reading other libraries' quantised checkpoints.

A *scheme* is the way in which one library names and shapes the arrays of a weight. A checkpoint
that fits no scheme in our table is refused.
"""
