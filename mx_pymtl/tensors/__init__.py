"""Converting and decoding arrays of any shape: `quantize`, `dequantize` and their accuracy."""
