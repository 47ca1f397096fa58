"""The page behind `to_html`. Nothing here is public."""

__all__: list[str] = []
