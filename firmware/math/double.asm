; Double-cell integers.
