"""Samples as delivered, put in order, measured and mended."""
