"""Structures: the linear subspaces in which a perturbation must lie."""

from ._objects import Pattern, Span, Structure

__all__ = ["Pattern", "Span", "Structure"]
