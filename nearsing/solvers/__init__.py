"""Solvers: plain functions, one start in, one frozen result out. Internal."""
