; Floats with a 24-bit mantissa.
