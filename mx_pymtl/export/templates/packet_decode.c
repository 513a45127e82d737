
size_t @TOP@_decode_packet(const uint8_t *bytes, size_t length, const uint8_t *scales,
    uint32_t side, void *values) {
  uint8_t *to = (uint8_t *)values;
  size_t block = 0;
  for (size_t start = 0; start < length; start += block_bytes(side), block++) {
    uint32_t words[@TOP@_BLOCK_SIZE];
    uint8_t codes[@TOP@_BLOCK_SIZE] = {0};
    for (unsigned i = 0; i < @TOP@_BLOCK_SIZE; i++) {
      for (unsigned bit = 0; bit < element_bits(side); bit++) {
        unsigned place = place_of(i, bit, side);
        /* Bytes that the last block lacks count as zero. */
        uint8_t byte = start + place / 8 < length ? bytes[start + place / 8] : 0;
        codes[i] |= (uint8_t)((byte >> place % 8 & 1) << bit);
      }
    }
    @TOP@_decode(MX_INLINE_SCALE_BYTES ? bytes[start] : scales[block], codes, side, words);
    for (unsigned i = 0; i < @TOP@_BLOCK_SIZE; i++) {
      for (unsigned n = 0; n < MX_VALUE_BYTES; n++) *to++ = (uint8_t)(words[i] >> 8 * n);
    }
  }
  return block * @TOP@_BLOCK_SIZE;
}
