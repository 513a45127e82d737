/* The rule over many blocks, for `quantize` and `dequantize`. library.py loads it with ctypes.
 *
 * Blocks go a tile at a time, through short loops that the compiler vectorises.
 */

#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* Each kind of vector instructions needs its own copy of every function below. gcc's `flatten`
 * makes them, but clang's goes only one call deep. The system's headers must stay outside this. */
#ifdef __clang__
#pragma clang attribute push(__attribute__((always_inline)), apply_to = function)
#endif

/* Values in a tile: a multiple of every block size, and few enough to stay in the nearest cache. */
#define TILE 1024
/* Sums that are kept apart, since a compiler may not reorder additions. */
#define SUMS 16

#include "rule.h"
#include "shortcuts.h"

/* As in tensors/accuracy.py. */
typedef struct {
  double signal, noise;
  int64_t clipped, zeroed, nonfinite_blocks;
} mx_accuracy;

/* `count` values, of which each block has one of `scales`. `random` and `accuracy` may be null. */
typedef struct {
  mx_options options;
  uint32_t g;
  size_t count;
  void *values;
  const uint16_t *random;
  uint8_t *scales, *codes;
  mx_accuracy *accuracy;
  uint32_t largest_finite;
} mx_job;

enum { CONVERT, DECODE, FIND_LARGEST };

static inline double as_double(mx_number n) {
  uint64_t bits = (uint64_t)(n.exponent + 1023) << 52;
  double power;
  memcpy(&power, &bits, sizeof power);
  return (double)(int32_t)n.significand * power;
}

static inline const uint32_t *load(const mx_job *job, size_t start, int count, uint32_t *widened) {
  const uint16_t *narrow = (const uint16_t *)job->values + start;
  if (mx_sign_place(job->options.value) == 31) return (const uint32_t *)job->values + start;
  for (int i = 0; i < count; i++) widened[i] = narrow[i];
  return widened;
}

static inline void find_each(const mx_options *o, const uint32_t *bits, int count, int size,
                             uint32_t *restrict largest) {
  for (int block = 0; block < count / size; block++) {
    uint32_t most = 0;
#pragma GCC unroll 1
    for (int i = 0; i < size; i++) {
      uint32_t key = mx_key(o, bits[block * size + i]);
      most = key > most ? key : most;
    }
    largest[block] = most;
  }
}

static inline void repeat_each(const uint8_t *scales, int count, int size,
                               uint32_t *restrict repeated) {
  for (int block = 0; block < count / size; block++)
    for (int i = 0; i < size; i++) repeated[block * size + i] = scales[block];
}

/* The usual sizes are named, so that their short loops are unrolled. */
static inline void find(const mx_options *o, const uint32_t *bits, int count, uint32_t *largest) {
  if (o->block_size == 32) find_each(o, bits, count, 32, largest);
  else if (o->block_size == 16) find_each(o, bits, count, 16, largest);
  else find_each(o, bits, count, o->block_size, largest);
}

static inline void repeat(const uint8_t *scales, int count, int size, uint32_t *repeated) {
  if (size == 32) repeat_each(scales, count, 32, repeated);
  else if (size == 16) repeat_each(scales, count, 16, repeated);
  else repeat_each(scales, count, size, repeated);
}

/* Adds what a tile has lost. All of its inputs are finite. */
static inline void measure(const mx_options *o, uint32_t g, const uint32_t *bits,
                           const uint32_t *scales, const uint8_t *codes, int count,
                           mx_accuracy *total) {
  mx_format e = o->element;
  int is_paper_float = o->family == MX_PAPER && e.exponent_bits > 1;
  uint32_t top =
      is_paper_float ? (((UINT32_C(1) << e.exponent_bits) - 1) << e.mantissa_bits) - 1 : e.largest;
  double most = as_double(mx_read(e, top)), given[TILE + SUMS], error[TILE + SUMS];
  double signal[SUMS] = {0}, noise[SUMS] = {0};
  int32_t clipped = 0, zeroed = 0;
  for (int i = 0; i < count; i++) {
    uint32_t input = mx_magnitude(o->value, bits[i]), element = mx_element_magnitude(o, codes[i]);
    mx_number factor = mx_factor_of(o, scales[i], g).size;
    given[i] = as_double(mx_read(o->value, input));
    error[i] = given[i] - as_double(mx_times(mx_read(e, element), factor));
    clipped += given[i] > most * as_double(factor);
    zeroed += (input != 0) & (element == 0);
  }
  for (int i = count; i < count + SUMS; i++) given[i] = error[i] = 0;
  for (int i = 0; i < count; i += SUMS) {
#pragma GCC unroll 1
    for (int n = 0; n < SUMS; n++) {
      signal[n] += given[i + n] * given[i + n];
      noise[n] += error[i + n] * error[i + n];
    }
  }
  for (int n = 0; n < SUMS; n++) total->signal += signal[n], total->noise += noise[n];
  total->clipped += clipped, total->zeroed += zeroed;
}

static inline uint32_t largest_of(mx_format f, const uint32_t *bits, int count, uint32_t limit) {
  uint32_t most = 0;
  for (int i = 0; i < count; i++) {
    uint32_t magnitude = mx_magnitude(f, bits[i]), key = mx_if(magnitude <= limit, magnitude);
    most = key > most ? key : most;
  }
  return most;
}

static inline void convert_tile(const mx_options *o, const mx_job *job, mx_thresholds *thresholds,
                                size_t start, int count) {
  static const uint16_t no_random[TILE] = {0};
  uint32_t widened[TILE], largest[TILE], wide_scales[TILE], repeated[TILE], g = job->g;
  const uint32_t *bits = load(job, start, count, widened);
  const uint16_t *random = job->random ? job->random + start : no_random;
  int size = o->block_size, blocks = count / size;
  uint8_t *restrict scales = job->scales + start / size, *restrict codes = job->codes + start;

  find(o, bits, count, largest);
  /* These are two loops because gcc does not vectorise the first if it also narrows to bytes. */
  for (int n = 0; n < blocks; n++) wide_scales[n] = mx_scale(o, largest[n], g);
  for (int n = 0; n < blocks; n++) scales[n] = (uint8_t)wide_scales[n];
  if (o->family == MX_NVFP4) {
    nvfp4_elements(o, thresholds, g, bits, scales, count, codes);
  } else if (is_ordinary(o, largest, scales, blocks)) {
    ordinary_elements(o, bits, scales, count, codes);
  } else {
    repeat(scales, count, size, repeated);
    for (int i = 0; i < count; i++)
      codes[i] = (uint8_t)mx_element(o, bits[i], repeated[i], g, random[i]);
  }
  if (!job->accuracy) return;

  repeat(scales, count, size, repeated);
  /* A tile with a NaN or an infinity is measured block by block, and that block is left out. */
  int part = largest_of(o->value, bits, count, UINT32_MAX) > o->value.largest ? size : count;
  for (int i = 0; i < count; i += part) {
    if (part == size && largest_of(o->value, bits + i, size, UINT32_MAX) > o->value.largest)
      job->accuracy->nonfinite_blocks++;
    else measure(o, g, bits + i, repeated + i, codes + i, part, job->accuracy);
  }
}

static inline void decode_tile(const mx_options *o, const mx_job *job, size_t start, int count) {
  uint32_t widened[TILE], repeated[TILE], g = job->g;
  int is_wide = mx_sign_place(o->value) == 31;
  uint32_t *restrict bits = is_wide ? (uint32_t *)job->values + start : widened;
  uint16_t *narrow = (uint16_t *)job->values + start;
  const uint8_t *codes = job->codes + start;

  repeat(job->scales + start / o->block_size, count, o->block_size, repeated);
  for (int i = 0; i < count; i++) bits[i] = mx_value(o, codes[i], mx_factor_of(o, repeated[i], g));
  for (int i = 0; i < count && !is_wide; i++) narrow[i] = (uint16_t)bits[i];
}

static inline void run_family(mx_job *job, int task, int family) {
  mx_options o = job->options;
  mx_thresholds thresholds;
  memset(thresholds.is_known, 0, sizeof thresholds.is_known);
  o.family = family;
  for (size_t start = 0; start < job->count; start += TILE) {
    int count = job->count - start < TILE ? (int)(job->count - start) : TILE;
    if (task == CONVERT) convert_tile(&o, job, &thresholds, start, count);
    else decode_tile(&o, job, start, count);
  }
}

static inline void find_largest_finite(mx_job *job) {
  mx_format f = job->options.value;
  for (size_t start = 0; start < job->count; start += TILE) {
    uint32_t widened[TILE];
    int count = job->count - start < TILE ? (int)(job->count - start) : TILE;
    uint32_t most = largest_of(f, load(job, start, count, widened), count, f.largest);
    if (most > job->largest_finite) job->largest_finite = most;
  }
}

/* Each family gets loops of its own, with no choice left inside them. */
static inline void run(mx_job *job, int task) {
  if (task == FIND_LARGEST) find_largest_finite(job);
  else if (job->options.family == MX_OCP) run_family(job, task, MX_OCP);
  else if (job->options.family == MX_NVFP4) run_family(job, task, MX_NVFP4);
  else run_family(job, task, MX_PAPER);
}

#ifdef __clang__
#pragma clang attribute pop
#endif

__attribute__((flatten)) static void run_plain(mx_job *job, int task) { run(job, task); }

/* On x86-64 the same code is built three times. Of the first `widest` + 1, the last that this
 * processor has is run. */
#if defined(__x86_64__) && defined(__GNUC__)
__attribute__((flatten, target("avx2"))) static void run_avx2(mx_job *job, int task) {
  run(job, task);
}

__attribute__((flatten, target("avx512f,avx512bw,avx512dq,avx512vl"))) static void run_avx512(
    mx_job *job, int task) {
  run(job, task);
}

static int has_avx512(void) {
  return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
         __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl");
}
#endif

/* building.py passes the checksum of these sources, by which library.py knows a stale build. */
#ifdef MX_SOURCES_CHECKSUM
uint32_t mx_sources_checksum = MX_SOURCES_CHECKSUM;
#endif

void mx_run(mx_job *job, int task, int widest) {
#if defined(__x86_64__) && defined(__GNUC__)
  if (widest >= 2 && has_avx512()) run_avx512(job, task);
  else if (widest >= 1 && __builtin_cpu_supports("avx2")) run_avx2(job, task);
  else
#endif
    run_plain(job, task);
  (void)widest;
}
