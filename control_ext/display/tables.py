"""Rows of text as a table, for a terminal or a notebook."""

from html import escape


def text_table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def html_table(rows: list[list[str]], header: bool = True) -> str:
    lines = []
    for place, row in enumerate(rows):
        tag = "th" if header and not place else "td"
        cells = "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in row)
        lines.append(f"<tr>{cells}</tr>")
    return f"<table>{''.join(lines)}</table>"
