"""From a signal to what is measured on it: filaments, ridges, statistics, and comparisons."""
