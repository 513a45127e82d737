/* Sends packets through the converter and the decoder, and checks memory against the C model. */

#include <string.h>

#include "csr.h"
#include "mx_model.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))

enum { E4M3 = 1, E2M1 = 4 };
enum { NAN_SCALE = 1, MALFORMED = 2 };
enum { WORD = 4, MOST_VALUES = 128, UNTOUCHED = 0xa5, BF16_NAN = 0x7fc0 };

/* The DMAs take word addresses, so every buffer starts at a word. */
static _Alignas(WORD) uint16_t floats[MOST_VALUES], decoded[MOST_VALUES + WORD];
static _Alignas(WORD) uint8_t packet[2 * MOST_VALUES];
static uint16_t wanted_floats[MOST_VALUES];
static uint8_t wanted_packet[2 * MOST_VALUES];
static int faults;

static size_t in_whole_words(size_t bytes) { return (bytes + WORD - 1) / WORD * WORD; }

/* Moves one packet through the converter or the decoder, and returns its status. */
static uint32_t transfer(int decodes, uint32_t format, const void *from, size_t from_bytes,
                         void *to, size_t to_bytes) {
  size_t last_bytes = from_bytes % WORD ? from_bytes % WORD : WORD;
  REGISTER(CSR_MX_DECODES_ADDR) = decodes;
  REGISTER(CSR_MX_FORMAT_CODE_ADDR) = format;
  REGISTER(CSR_MX_LAST_KEEP_ADDR) = (1u << last_bytes) - 1;
  /* The low half of a 64-bit address is the second word of its register. */
  REGISTER(CSR_MX_READER_BASE_ADDR + WORD) = (uintptr_t)from;
  REGISTER(CSR_MX_WRITER_BASE_ADDR + WORD) = (uintptr_t)to;
  REGISTER(CSR_MX_READER_LENGTH_ADDR) = in_whole_words(from_bytes);
  REGISTER(CSR_MX_WRITER_LENGTH_ADDR) = in_whole_words(to_bytes);
  __asm__ volatile("" ::: "memory");
  /* The writer drops data until it is enabled, so it starts first. */
  REGISTER(CSR_MX_WRITER_ENABLE_ADDR) = 1;
  REGISTER(CSR_MX_READER_ENABLE_ADDR) = 1;
  while (!REGISTER(CSR_MX_WRITER_DONE_ADDR)) continue;
  REGISTER(CSR_MX_READER_ENABLE_ADDR) = 0;
  REGISTER(CSR_MX_WRITER_ENABLE_ADDR) = 0;
  __asm__ volatile("" ::: "memory");
  return REGISTER(CSR_MX_STATUS_ADDR);
}

static void print(const char *text) {
  while (*text) REGISTER(CSR_CONSOLE_LETTER_ADDR) = *text++;
}

static void check(int is_right, const char *what) {
  if (is_right) return;
  print("  WRONG: ");
  print(what);
  print("\n");
  faults++;
}

/* Converts the first `count` floats, and decodes their packet again, less its last `cut` bytes. */
static void there_and_back(const char *title, uint32_t format, size_t count, size_t cut,
                           uint32_t status) {
  print(title);
  print("\n");
  size_t bytes = mx_packet_bytes(count, format);
  mx_convert_packet(floats, count, format, NULL, wanted_packet, NULL);
  memset(packet, UNTOUCHED, sizeof packet);
  check(transfer(0, format, floats, 2 * count, packet, bytes) == status, "the converter's status");
  check(!memcmp(packet, wanted_packet, bytes), "the packet");
  check(packet[in_whole_words(bytes)] == UNTOUCHED, "the memory after the packet");

  /* The decoder gives whole blocks, so it may write more values than were converted. */
  size_t values = mx_decode_packet(packet, bytes - cut, NULL, format, wanted_floats);
  memset(decoded, UNTOUCHED, sizeof decoded);
  if (cut) status |= MALFORMED;
  check(transfer(1, format, packet, bytes - cut, decoded, 2 * values) == status,
        "the decoder's status");
  check(!memcmp(decoded, wanted_floats, 2 * values), "the decoded floats");
  check((decoded[values] & 0xff) == UNTOUCHED, "the memory after the floats");
}

int main(void) {
  uint32_t state = 1;
  for (int i = 0; i < MOST_VALUES; i++) {
    state = state * 1664525 + 1013904223;
    /* Any sign and fraction, with a size from 1 up to 256. */
    floats[i] = 0x3f80 + (state >> 16 & 0x83ff);
  }
  there_and_back("e4m3, four whole blocks", E4M3, 128, 0, 0);
  there_and_back("e2m1, with a short last block", E2M1, 45, 0, 0);
  there_and_back("e2m1, one value", E2M1, 1, 0, 0);
  there_and_back("e4m3, cut short before the decoder", E4M3, 64, 5, 0);
  floats[40] = BF16_NAN;
  there_and_back("e4m3, with a NaN", E4M3, 96, 0, NAN_SCALE);
  print(faults ? "some were wrong\n" : "all right\n");
  REGISTER(CSR_CONSOLE_STOP_ADDR) = 1;
  return 0;
}
