"""Any unit as a PyMTL3 component, and the public components that take a `Design`."""
