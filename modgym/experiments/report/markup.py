"""Pieces of HTML. Every text that is passed in is escaped."""

from collections.abc import Iterable, Sequence
from html import escape


def section(title: str, *parts: str) -> str:
    """A heading above `parts`, which are HTML; nothing if they are all empty."""
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>" if any(parts) else ""


def paragraph(text: str) -> str:
    """Of plain `text`."""
    return f"<p>{escape(text)}</p>" if text else ""


def picture(png_base64: str, description: str, is_wide: bool = True) -> str:
    """On a narrow screen a wide one scrolls sideways, since its labels would be too small to read."""
    if not png_base64:
        return ""
    image = f'<img alt="{escape(description)}" src="data:image/png;base64,{escape(png_base64)}">'
    return f'<div class="{"wide" if is_wide else "narrow"}">{image}</div>'


def table(header: Sequence[str], rows: Iterable[Sequence[str]], notes: Sequence[str] = ()) -> str:
    """Each row's first cell names it, with its entry of any `notes` in small print below."""
    head = "".join(f"<th>{escape(cell)}</th>" for cell in header)
    body = []
    for at, (name, *cells) in enumerate(rows):
        note = f"<small>{escape(notes[at])}</small>" if notes else ""
        figures = "".join(f"<td>{escape(cell)}</td>" for cell in cells)
        body.append(f'<tr><th scope="row">{escape(name)}{note}</th>{figures}</tr>')
    return (
        f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{"".join(body)}</tbody></table></div>'
    )
