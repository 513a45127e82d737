"""Arrays of any shape, converted and decoded: `quantize`, `dequantize` and what they lose."""
