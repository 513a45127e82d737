"""The package's version. The build, the command and every generated file read it from here."""

VERSION = "0.4.0"
GENERATOR = f"mx-pymtl {VERSION}"
