
/* ---- Whole packets. */

enum { MX_VALUE_BYTES = @VALUE_BYTES@, MX_INLINE_SCALE_BYTES = @INLINE@, MX_IS_GGUF = @GGUF@ };

/* The bits of one element in memory, by format code. A design of one format has one entry. */
static unsigned element_bits(uint32_t side) {
  static const uint8_t widths[] = {@WIDTHS@};
  return widths[side % sizeof widths];
}

static size_t block_bytes(uint32_t side) {
  return MX_INLINE_SCALE_BYTES + @TOP@_BLOCK_SIZE * element_bits(side) / 8;
}

/* Where bit `bit` of element `i` lies in its block, in bits. */
static unsigned place_of(unsigned i, unsigned bit, uint32_t side) {
  unsigned slot = MX_IS_GGUF ? i % 16 * 2 + i / 16 : i;
  return 8 * MX_INLINE_SCALE_BYTES + slot * element_bits(side) + bit;
}

size_t @TOP@_packet_blocks(size_t count) {
  return count / @TOP@_BLOCK_SIZE + (count % @TOP@_BLOCK_SIZE != 0);
}

size_t @TOP@_packet_bytes(size_t count, uint32_t side) {
  return @TOP@_packet_blocks(count) * block_bytes(side);
}

size_t @TOP@_convert_packet(const void *values, size_t count, uint32_t side,
    const uint16_t *random, uint8_t *bytes, uint8_t *scales) {
  const uint8_t *from = (const uint8_t *)values;
  for (size_t block = 0; block < @TOP@_packet_blocks(count); block++) {
    uint32_t words[@TOP@_BLOCK_SIZE] = {0};
    uint16_t numbers[@TOP@_BLOCK_SIZE] = {0};
    uint8_t codes[@TOP@_BLOCK_SIZE], scale, *to = bytes + block * block_bytes(side);
    size_t first = block * @TOP@_BLOCK_SIZE;
    size_t length = count - first < @TOP@_BLOCK_SIZE ? count - first : @TOP@_BLOCK_SIZE;
    for (unsigned i = 0; i < length; i++) {
      for (unsigned n = 0; n < MX_VALUE_BYTES; n++) words[i] |= (uint32_t)*from++ << 8 * n;
      if (random) numbers[i] = random[first + i];
    }
    @TOP@_convert(words, side, numbers, &scale, codes);
    memset(to, 0, block_bytes(side));
    *(MX_INLINE_SCALE_BYTES ? to : scales + block) = scale;
    for (unsigned i = 0; i < length; i++) {
      for (unsigned bit = 0; bit < element_bits(side); bit++) {
        unsigned place = place_of(i, bit, side);
        to[place / 8] |= (uint8_t)((codes[i] >> bit & 1) << place % 8);
      }
    }
  }
  return @TOP@_packet_bytes(count, side);
}
