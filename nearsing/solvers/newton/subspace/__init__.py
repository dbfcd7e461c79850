"""The subspace method."""
