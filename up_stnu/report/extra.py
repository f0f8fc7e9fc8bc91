"""The optional dependency of pictures."""

from up_stnu.errors import MissingExtraError


def require_matplotlib() -> None:
    """Raise `MissingExtraError` unless pictures can be drawn."""
    try:
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise MissingExtraError(
            "pictures need matplotlib, from the extra 'plot': run pip install \"up-stnu[plot]\""
        ) from error
