"""Where the migrations and the SQL are, and which formats they make."""

from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
_IN_WHEEL = _PACKAGE / "_shipped"
ROOT = _IN_WHEEL if _IN_WHEEL.is_dir() else _PACKAGE.parent  # the folder that holds migrations/ and sql/
# The formats, oldest first. They come from the file names, since importing Alembic would slow every command down.
REVISIONS = sorted(path.name.split("_")[0] for path in (ROOT / "migrations" / "versions").glob("[0-9]*.py"))
