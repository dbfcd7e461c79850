"""Estimators: parameters, validation, multi-start and warnings."""
