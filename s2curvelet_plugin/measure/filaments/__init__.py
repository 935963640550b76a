"""Filaments: a map is cleaned, scanned with long atoms, and its significant lines are traced."""

from .finding import filaments
from .result import Filaments

__all__ = ["Filaments", "filaments"]
