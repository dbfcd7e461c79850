"""File formats. Each reader turns a file into named variables; `_select` finds the polynomial."""
