"""The formats that live in FITS files."""
