"""Files that hold no table. Among several inputs they are left out, with a warning."""


class NoTableError(ValueError):
    """A file that is something else, or is damaged."""


class NoRowsError(NoTableError):
    """A file that a logger has only just begun."""
