"""A self-contained page with no script."""

from spdl_edge.view.page import document


def still_page(title: str, body: str, stylesheet: str) -> bytes:
    """`body` is HTML, and `stylesheet` names an asset."""
    return document(title, body, stylesheet).html
