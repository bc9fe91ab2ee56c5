"""The commands as Python functions: the only code that knows every stage."""
