"""What is claimed of a design, as gates that must always be true."""
