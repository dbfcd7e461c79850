"""Whether a polynomial is singular as it stands."""

__all__: list[str] = []
