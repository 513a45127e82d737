/* Quicker ways to a tile's elements than rule.h's `mx_element`, with the same bits.
 *
 * blocks.c includes this after rule.h, and defines TILE, the most values that a tile has.
 */

/* ---- The elements of an ordinary tile in the profile ocp. */

#define FIELD_ONE (INT32_C(1) << 23)

/* Whether the inputs have FP32's exponent field, the rounding takes no random number, and each
 * block is either all zeros or has a finite scale under which a subnormal input rounds to zero. */
static inline int is_ordinary(const mx_options *o, const uint32_t *largest, const uint8_t *scales,
                              int blocks) {
  int least = o->element.bias + o->element.mantissa_bits + 2, others = 0;
  for (int n = 0; n < blocks; n++)
    others |= (largest[n] != 0) & ((scales[n] < least) | (scales[n] == MX_SCALE_NAN));
  return o->family == MX_OCP && o->value.exponent_bits == 8 && !others &&
         (o->rounding == MX_NEAREST_EVEN || o->rounding == MX_NEAREST_AWAY ||
          o->rounding == MX_TOWARD_ZERO);
}

/* Returns an FP32 magnitude as an element's code with the mantissa widened to 23 bits. `offset`
 * is what the scale takes off the exponent field. */
static inline int32_t unrounded_code(uint32_t magnitude, int32_t offset) {
  /* The low byte is folded into one bit, so that the conversion below drops no bit that counts. */
  int32_t normal = (int32_t)((magnitude | ((magnitude & 0xff) + 0xff)) & 0x7fffff00) - offset;
  /* Below field 1 the element is subnormal, and its code is proportional to its value. Adding 149
   * to the field makes a float that is 2^23 at field 1, so converting it to an integer gives the
   * code. The floor of -100 keeps that float normal. */
  int32_t bits = mx_most(mx_least(normal, FIELD_ONE), -100 * FIELD_ONE) + 149 * FIELD_ONE;
  float subnormal;
  memcpy(&subnormal, &bits, sizeof bits);
  return mx_most(normal, (int32_t)subnormal);
}

static inline void ordinary_each(const mx_options *o, const uint32_t *bits, const uint8_t *scales,
                                 int count, int size, int widening, uint32_t *restrict codes) {
  int32_t places = 23 - o->element.mantissa_bits;
  int32_t ceiling = (int32_t)o->element.largest + o->overflows;
  int32_t to_even = o->rounding == MX_NEAREST_EVEN, odd_bit = to_even << places;
  int32_t lift = o->rounding == MX_TOWARD_ZERO ? 0 : (1 << (places - 1)) - to_even;
  for (int block = 0; block < count / size; block++) {
    /* Only a block of zeros has scale 0 here, and any large offset keeps it zero. */
    int32_t offset = (scales[block] ? scales[block] - o->element.bias : 127) * FIELD_ONE;
#pragma GCC unroll 1
    for (int i = 0; i < size; i++) {
      uint32_t input = bits[block * size + i] << widening;
      int32_t exact = unrounded_code(input & 0x7fffffff, offset);
      int32_t code = mx_least((exact + lift + mx_least(exact & odd_bit, 1)) >> places, ceiling);
      codes[block * size + i] = (uint32_t)code | (input >> 24 & 0x80);
    }
  }
}

static inline void ordinary_elements(const mx_options *o, const uint32_t *bits,
                                     const uint8_t *scales, int count, uint8_t *restrict codes) {
  uint32_t wide[TILE];
  uint8_t sign = (uint8_t)(1 << mx_sign_place(o->element)), all = (uint8_t)(2 * sign - 1);
  int is_integer = o->element.exponent_bits == 1;
  int widening = 31 - mx_sign_place(o->value);
  if (o->block_size == 32 && !widening) ordinary_each(o, bits, scales, count, 32, 0, wide);
  else ordinary_each(o, bits, scales, count, o->block_size, widening, wide);
  /* The sign waits in bit 7. It is applied to bytes, since a vector holds four times as many. */
  for (int i = 0; i < count; i++) {
    uint8_t code = (uint8_t)wide[i], magnitude = code & 0x7f;
    uint8_t negated = is_integer ? (uint8_t)-magnitude & all : magnitude | sign;
    codes[i] = code & 0x80 ? negated : magnitude;
  }
}

/* ---- The elements of nvfp4. */

/* nvfp4 would divide for each element. Instead, for each scale that occurs, this holds the greatest
 * input magnitude that each E2M1 code stands for. A code is then a count of comparisons. */
#define E2M1_CODES 8
typedef struct {
  int32_t greatest[128][E2M1_CODES];
  uint8_t is_known[128];
} mx_thresholds;

/* Finds one scale's thresholds from the rule itself, a bit at a time. */
static inline void find_thresholds(const mx_options *o, uint32_t scale, uint32_t g,
                                   int32_t *restrict greatest) {
  for (int code = 0; code < E2M1_CODES; code++) greatest[code] = 0;
  for (int bit = mx_sign_place(o->value) - 1; bit >= 0; bit--) {
#pragma GCC unroll 1
    for (uint32_t code = 0; code < E2M1_CODES; code++) {
      uint32_t tried = (uint32_t)greatest[code] | UINT32_C(1) << bit;
      greatest[code] |= (int32_t)mx_if(mx_nvfp4_element(o, tried, scale, g) <= code, tried);
    }
  }
}

static inline void nvfp4_each(const mx_options *o, const mx_thresholds *thresholds,
                              const uint32_t *bits, const uint8_t *scales, int count, int size,
                              uint32_t *restrict codes) {
  for (int block = 0; block < count / size; block++) {
    const int32_t *greatest = thresholds->greatest[scales[block]];
#pragma GCC unroll 1
    for (int i = 0; i < size; i++) {
      uint32_t input = bits[block * size + i], code = mx_sign(o->value, input) * E2M1_CODES;
      for (int below = 0; below < E2M1_CODES - 1; below++)
        code += (int32_t)mx_magnitude(o->value, input) > greatest[below];
      codes[block * size + i] = code;
    }
  }
}

static inline void nvfp4_elements(const mx_options *o, mx_thresholds *thresholds, uint32_t g,
                                  const uint32_t *bits, const uint8_t *scales, int count,
                                  uint8_t *restrict codes) {
  uint32_t wide[TILE];
  for (int n = 0; n < count / o->block_size; n++) {
    if (!thresholds->is_known[scales[n]])
      find_thresholds(o, scales[n], g, thresholds->greatest[scales[n]]);
    thresholds->is_known[scales[n]] = 1;
  }
  if (o->block_size == 16) nvfp4_each(o, thresholds, bits, scales, count, 16, wide);
  else nvfp4_each(o, thresholds, bits, scales, count, o->block_size, wide);
  for (int i = 0; i < count; i++) codes[i] = (uint8_t)wide[i];
}
