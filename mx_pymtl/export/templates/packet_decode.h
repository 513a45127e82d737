
/* Decodes `length` bytes, and returns the number of values written. That is always whole blocks. */
size_t @TOP@_decode_packet(const uint8_t *bytes, size_t length, const uint8_t *scales,
    uint32_t side, void *values);
