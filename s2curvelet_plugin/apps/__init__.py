"""What curvelets are for. These use the public API alone, as a user's own code would."""
