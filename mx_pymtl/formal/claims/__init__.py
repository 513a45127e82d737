"""The claims about a design. Each is built as gates whose output must always be true."""
