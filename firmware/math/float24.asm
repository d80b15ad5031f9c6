; Floats with a 16-bit mantissa.
