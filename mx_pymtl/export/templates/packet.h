
/* ---- Whole packets, in the layout @LAYOUT@. Here the values are as a DMA finds them in memory:
 * @VALUE_BYTES@ bytes each, little-endian. @SCALES@
 */

/* The blocks that `count` values make. In the layout planes, that is also the bytes of scales. */
size_t @TOP@_packet_blocks(size_t count);

/* The bytes that `count` values make, apart from any second stream of scales. */
size_t @TOP@_packet_bytes(size_t count, uint32_t side);

/* Converts `count` values, and returns the number of bytes written to `bytes`. */
size_t @TOP@_convert_packet(const void *values, size_t count, uint32_t side,
    const uint16_t *random, uint8_t *bytes, uint8_t *scales);
