"""Every failure that tonebrush reports. Each class stands for one gRPC status code."""


class Error(Exception):
    """Base of all tonebrush failures."""

    status = "INTERNAL"


class InvalidArgument(Error, ValueError):
    """A request, file or setting is wrong. Nothing was changed."""

    status = "INVALID_ARGUMENT"


class UnknownArgument(InvalidArgument, TypeError):
    """A keyword that the call does not have. It is a TypeError too, as for any Python function."""


class NotFound(Error):
    """The session, take or example does not exist, or has expired."""

    status = "NOT_FOUND"


class FailedPrecondition(Error):
    """The request is well formed, but does not fit the current state."""

    status = "FAILED_PRECONDITION"


class Aborted(Error):
    """The session changed since the revision that the request expected."""

    status = "ABORTED"


class ResourceExhausted(Error):
    """A limit was reached: load, rate, sessions or storage."""

    status = "RESOURCE_EXHAUSTED"


class Unavailable(Error):
    """A server cannot be reached. Trying again with the same request id is safe."""

    status = "UNAVAILABLE"


class DeadlineExceeded(Error):
    """The call ran out of time."""

    status = "DEADLINE_EXCEEDED"


class Cancelled(Error):
    """The caller gave up."""

    status = "CANCELLED"


class Unauthenticated(Error):
    """The API key is missing or wrong."""

    status = "UNAUTHENTICATED"


def from_status(status: str, message: str) -> Error:
    """The exception for a gRPC status name."""
    kinds = {kind.status: kind for kind in Error.__subclasses__()}
    return kinds.get(status, Error)(message)


def first_problem(error: Exception) -> str:
    """One line out of an exception; for a pydantic one, the first field at fault."""
    if hasattr(error, "errors") and callable(error.errors):
        problem = error.errors()[0]
        place = ".".join(str(part) for part in problem["loc"])
        return f"{place}: {problem['msg']}" if place else str(problem["msg"])
    return (str(error).splitlines() or [type(error).__name__])[0]
