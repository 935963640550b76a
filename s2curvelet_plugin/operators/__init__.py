"""Linear maps with their adjoints, and the solver, which sees nothing else."""
