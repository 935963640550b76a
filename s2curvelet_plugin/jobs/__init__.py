"""The applications from file to file: the tasks of `run_file`, `batch` and the command."""
