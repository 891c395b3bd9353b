"""What can go wrong. The messages are those of the command."""


class Error(Exception):
    """The base of all. It is raised as such where a job may have published: do not repeat that unseen."""


class UsageError(Error, ValueError):
    """A keyword or a query is wrong, or the index does not answer that question."""


class TableError(Error, ValueError):
    """A table cannot be read, or one of its rows is refused. Nothing was changed."""


class AccessError(Error):
    """A key cannot be read or saved, or does not open the index; or a node refuses the token."""


class UnavailableError(Error):
    """A store, a node or a file to write cannot be reached, or there is no index. Trying later may help."""


class LimitError(Error):
    """A job, a request or a reply is above a limit on size or memory."""


class IntegrityError(Error):
    """What came back is not what the owner stored. No answer is given from it."""


class HistoryError(IntegrityError):
    """The snapshot is older than `max_age`, or does not follow one that was seen before."""


class SkyveilWarning(UserWarning):
    """What the command prints as a warning, such as that rows were left out."""
