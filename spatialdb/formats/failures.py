"""Turns the errors that libraries raise on a damaged file into ours."""

from collections.abc import Iterator
from contextlib import contextmanager

from spatialdb._errors import SpatialdbError


@contextmanager
def reading(name: str, as_what: str) -> Iterator[None]:
    """Report any error in the block as a fault of the file `name`, which is read `as_what`, such as "Parquet".

    Arrow, GDAL and GEOS meet bad bytes with nearly any kind of exception, so none can be singled out.
    """
    try:
        yield
    except (SpatialdbError, MemoryError):
        raise
    except UnicodeError:
        raise SpatialdbError(f"{name} has text that is not UTF-8. Name its code page with --encoding.") from None
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":  # of a library in Rust
            raise
        if isinstance(error, OSError) and error.errno:  # the disk's fault, not the file's
            raise
        cause = (str(error).strip() or type(error).__name__).splitlines()[0][:300]
        raise SpatialdbError(f"{name} cannot be read as {as_what}: {cause}") from error
