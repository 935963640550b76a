"""A sky from any linear observation of it, with its errors. docs/reconstruction.md has the model."""
