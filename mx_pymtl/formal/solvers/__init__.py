"""Gates, and the solvers that decide claims about them."""
