"""The applications run on files. These use the public API alone."""
