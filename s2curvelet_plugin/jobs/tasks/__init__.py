"""The table of tasks. Its modules import nothing heavy until a task runs, so `--help` is quick."""

from importlib import import_module

from .task import Task

TASKS: dict[str, Task] = {
    task.name: task
    for module in ("coefficients", "maps", "reconstruction", "lines", "statistics")
    for task in import_module(f".{module}", __name__).TASKS
}
