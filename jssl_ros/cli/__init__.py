"""The jssl command: thin shells around the library."""
