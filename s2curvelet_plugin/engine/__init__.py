"""The machinery of a transform: kernels, planning, the frame, plugins and coefficient files."""
