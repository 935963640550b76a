"""The built-in formats. Each module is a plugin, or holds what several of them share."""
