"""The pictures: the live page and the report."""
