"""The rule in portable C: the fast path of the software, and the model that users link."""
