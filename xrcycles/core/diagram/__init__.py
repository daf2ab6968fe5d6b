"""From a surrogate to its persistence diagram, its thresholds and its recurrences."""
