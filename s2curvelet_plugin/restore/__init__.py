"""From a signal to a better or a smaller one: denoise, deconvolve, inpaint and compress."""
