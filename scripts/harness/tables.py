"""Markdown tables, and the way figures are written in them."""

from collections.abc import Iterable, Mapping

MIB = 1 << 20
Row = Mapping[str, object]


def markdown_table(rows: Iterable[Row]) -> str:
    """Columns come in order of first use; a cell that a row lacks shows as a dash."""
    listed = list(rows)
    columns = list(dict.fromkeys(column for row in listed for column in row))
    lines = [columns, ["---"] * len(columns)]
    lines += [[_cell(row.get(column)) for column in columns] for row in listed]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def figure(value: float) -> str:
    """Three significant digits, or more where that avoids an exponent."""
    if abs(value) >= 99.95:
        return f"{value:,.0f}"
    return f"{value:#.3g}" if abs(value) >= 0.1 else f"{value:.3f}"


def size_label(size: int) -> str:
    return f"2^{size.bit_length() - 1}" if size.bit_count() == 1 else f"{size:,}"


def _cell(value: object) -> str:
    if value is None:
        return "-"
    return figure(value) if isinstance(value, float) else str(value)
