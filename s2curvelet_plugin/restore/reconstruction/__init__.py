"""A sky from any linear observation, with its errors. docs/reconstruction.md has the model."""
