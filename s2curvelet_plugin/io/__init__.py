"""Reading, writing and describing files. Only `formats/` knows any format."""
