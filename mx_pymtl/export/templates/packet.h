
/* ---- Whole packets, in the layout @LAYOUT@. Here the values are as a DMA finds them in memory:
 * @VALUE_BYTES@ bytes each, little-endian. @SCALES@
 */

/* Returns the number of blocks in a packet of `count` values. Each block has one scale byte. */
size_t @TOP@_packet_blocks(size_t count);

/* Returns the length in bytes of such a packet. A second stream of scales does not count. */
size_t @TOP@_packet_bytes(size_t count, uint32_t side);

/* Converts `count` values, and returns the number of bytes written to `bytes`. */
size_t @TOP@_convert_packet(const void *values, size_t count, uint32_t side,
    const uint16_t *random, uint8_t *bytes, uint8_t *scales);
