"""Names in a table that a spreadsheet may open."""

_FORMULA_SIGNS = ("=", "+", "-", "@")


def as_text(name: object) -> object:
    """A spreadsheet would run a name that begins like a formula; an apostrophe stops it."""
    runs = isinstance(name, str) and name.lstrip().startswith(_FORMULA_SIGNS)
    return f"'{name}" if runs else name


def from_text(cell: str) -> str:
    """The name that `as_text` was given."""
    return cell[1:] if cell.startswith("'") and as_text(cell[1:]) == cell else cell
