"""What the user asks for, as data: formats, options, memory layouts and the fields of a beat."""
