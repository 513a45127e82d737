/* The rule, for one value at a time: every profile, format, scale rule and rounding, both ways.
 *
 * It is C99, and allocates nothing. Floating point is used only where its result is the same in
 * every rounding and flush mode. Little branches on a value, so a loop over values vectorises.
 */

#include <stdint.h>
#include <string.h>

/* A design calls only some of these functions, and clang would warn of the others. */
#ifdef __clang__
#pragma clang diagnostic push
#pragma clang diagnostic ignored "-Wunused-function"
#endif

enum { MX_OCP, MX_PAPER, MX_NVFP4 };
enum { MX_FLOOR, MX_RCEIL, MX_EVEN, MX_CEIL, MX_FIT, MX_SCALE_RULES };
enum { MX_NEAREST_EVEN, MX_NEAREST_AWAY, MX_TOWARD_ZERO, MX_STOCHASTIC, MX_ROUNDINGS };

/* An element or a float. One exponent bit makes an integer. Past `largest` there is no number. */
typedef struct {
  int32_t exponent_bits, mantissa_bits, bias;
  uint32_t largest;
} mx_format;

typedef struct {
  mx_format element, value;
  int32_t family, scale_rule, rounding, random_bits, flushes, skips_nonfinite, block_size;
  /* If this is 1, too large an element gets the code after the largest: infinity or NaN. */
  int32_t overflows;
} mx_options;

/* Exactly significand * 2^exponent. A significand has 31 bits at most. */
typedef struct {
  uint32_t significand;
  int32_t exponent;
} mx_number;

/* What a scale multiplies by. A block that `is_nan` has no other value. */
typedef struct {
  mx_number size;
  uint32_t is_negative, is_nan, is_infinite;
} mx_factor;

#define MX_ONE (UINT32_C(1) << 30)
#define MX_SCALE_NAN 255u

static const mx_format mx_fp32 = {8, 23, 127, 0x7f7fffff};
static const mx_format mx_e4m3 = {4, 3, 7, 0x7e};

/* ---- Exact numbers. */

static inline int32_t mx_least(int32_t a, int32_t b) { return a < b ? a : b; }
static inline int32_t mx_most(int32_t a, int32_t b) { return a > b ? a : b; }
static inline uint32_t mx_held(uint32_t code, uint32_t most) { return code < most ? code : most; }
/* A comparison of 31 bits, and a choice, in forms that a compiler does not turn into branches. */
static inline uint32_t mx_above(uint32_t a, uint32_t b) { return (b - a) >> 31; }
static inline uint32_t mx_if(uint32_t keeps, uint32_t bits) { return bits & (0 - keeps); }
static inline int32_t mx_sign_place(mx_format f) { return f.exponent_bits + f.mantissa_bits; }
static inline uint32_t mx_sign(mx_format f, uint32_t bits) { return bits >> mx_sign_place(f) & 1; }
static inline int32_t mx_emax(mx_format f) {
  return (int32_t)(f.largest >> f.mantissa_bits) - f.bias;
}

static inline uint32_t mx_magnitude(mx_format f, uint32_t bits) {
  return bits & ((UINT32_C(1) << mx_sign_place(f)) - 1);
}

static inline mx_number mx_make(uint32_t significand, int32_t exponent) {
  mx_number n;
  n.significand = significand;
  n.exponent = exponent;
  return n;
}

static inline mx_number mx_read(mx_format f, uint32_t magnitude) {
  int32_t field = mx_most((int32_t)(magnitude >> f.mantissa_bits), 1);
  uint32_t significand = magnitude - ((uint32_t)(field - 1) << f.mantissa_bits);
  return mx_make(significand, field - f.bias - f.mantissa_bits);
}

/* The magnitude of an input. */
static inline mx_number mx_input(const mx_options *o, uint32_t bits) {
  uint32_t magnitude = mx_magnitude(o->value, bits);
  uint32_t least = (uint32_t)o->flushes << o->value.mantissa_bits;
  return mx_read(o->value, mx_if(magnitude >= least, magnitude));
}

/* With bit 30 set, unless it is zero. An IEEE float finds the top bit: the next bit is cleared
 * first, so no rounding can carry into it. */
static inline mx_number mx_normal(mx_number n) {
  float rough = (float)(int32_t)((n.significand & ~(n.significand >> 1)) | 1);
  int32_t bits, places;
  memcpy(&bits, &rough, sizeof bits);
  places = 127 + 30 - (bits >> 23);
  return mx_make(n.significand << places, n.exponent - places);
}

static inline mx_number mx_times(mx_number a, mx_number b) {
  return mx_make(a.significand * b.significand, a.exponent + b.exponent);
}

/* Eleven or more bits of a / b, and one that is set if more would follow. b's significand is from
 * 2^23 to 2^28, so a quotient that is not whole is 2^-28 from one that is: far beyond its error. */
static inline mx_number mx_over(mx_number a, mx_number b) {
  mx_number x = mx_normal(a);
  double quotient = (double)(int32_t)x.significand * 512 / (double)(int32_t)b.significand;
  int32_t whole = (int32_t)quotient;
  return mx_make((uint32_t)(2 * whole + (quotient > whole)), x.exponent - b.exponent - 10);
}

/* The exponent field and mantissa of `given`, in a format with no largest value. It rounds up if
 * `lift`, in 2^-31 of an ulp, carries into the next ulp. With `to_even`, an odd code lifts more.
 */
static inline uint32_t mx_round(mx_format f, mx_number given, uint32_t lift, uint32_t to_even) {
  mx_number n = mx_normal(given);
  int32_t field = n.exponent + 30 + f.bias;
  int32_t places = 30 - f.mantissa_bits + mx_most(1 - field, 0), near = mx_least(places, 31);
  uint32_t kept = n.significand >> mx_least(places - near, 31);
  uint32_t ulps = (kept + (lift >> (31 - near)) + (kept >> near & to_even)) >> near;
  uint32_t binades = (uint32_t)mx_most(mx_least(field, 256) - 1, 0);
  return mx_if(n.significand != 0, (binades << f.mantissa_bits) + ulps);
}

static inline uint32_t mx_nearest(mx_format f, mx_number n) {
  return mx_round(f, n, MX_ONE - 1, 1);
}

/* ---- The profile ocp. `largest` is the greatest of a block's magnitudes, as bits. */

/* These do not compile if an enum grows. Add its case to the two functions below, then count it. */
typedef char mx_every_scale_rule_has_a_limit[MX_SCALE_RULES == 5 ? 1 : -1];
typedef char mx_every_rounding_has_a_lift[MX_ROUNDINGS == 4 ? 1 : -1];

static inline uint32_t mx_ocp_scale(const mx_options *o, uint32_t largest) {
  mx_format e = o->element;
  mx_number n = mx_normal(mx_input(o, largest));
  uint32_t ulp = MX_ONE >> e.mantissa_bits, top = MX_ONE | (e.largest * ulp & (MX_ONE - 1));
  /* The greatest significand that leaves the scale alone. */
  uint32_t limit = o->scale_rule == MX_RCEIL  ? top
                   : o->scale_rule == MX_EVEN ? 2 * MX_ONE - ulp / 2 - 1
                   : o->scale_rule == MX_CEIL ? MX_ONE
                   : o->scale_rule == MX_FIT  ? top + ulp / 2 - e.largest % 2
                                              : 2 * MX_ONE - 1; /* MX_FLOOR */
  int32_t scale = n.exponent + 30 + (n.significand > limit) - mx_emax(e) + 127;
  uint32_t held = mx_if(n.significand != 0, (uint32_t)mx_most(mx_least(scale, 254), 0));
  return largest > o->value.largest ? MX_SCALE_NAN : held;
}

static inline uint32_t mx_ocp_element(const mx_options *o, uint32_t bits, uint32_t scale,
                                      uint32_t r) {
  mx_format e = o->element;
  uint32_t own = r & ((UINT32_C(1) << o->random_bits) - 1), sign = mx_sign(o->value, bits);
  uint32_t lift = (o->rounding == MX_TOWARD_ZERO ? 0 : (2 * own + 1) << (30 - o->random_bits));
  uint32_t to_even = o->rounding == MX_NEAREST_EVEN;
  mx_number scaled = mx_times(mx_input(o, bits), mx_make(1, 127 - (int32_t)scale));
  uint32_t ceiling = e.largest + (uint32_t)o->overflows;
  uint32_t rounded = mx_held(mx_round(e, scaled, lift - to_even, to_even), ceiling);
  uint32_t code = mx_if(scale != MX_SCALE_NAN, rounded);
  uint32_t all = (UINT32_C(2) << mx_sign_place(e)) - 1;
  uint32_t negated = e.exponent_bits == 1 ? (0 - code) & all : code | (all + 1) / 2;
  return sign ? negated : code;
}

/* ---- The format nvfp4. `g` is the tensor scale's bits. */

static inline uint32_t mx_is_legal(uint32_t g) { return (g >> 23) - (127 - 100) < 200; }

static inline uint32_t mx_nvfp4_scale(const mx_options *o, uint32_t largest, uint32_t g) {
  mx_number tensor = mx_read(mx_fp32, mx_is_legal(g) ? g : MX_ONE);
  mx_number most = mx_times(mx_read(o->element, o->element.largest), tensor);
  uint32_t scale = mx_held(mx_nearest(mx_e4m3, mx_over(mx_input(o, largest), most)), 0x7e);
  uint32_t is_nan = (largest > o->value.largest) | !mx_is_legal(g);
  return (scale + (scale == 0)) | mx_if(is_nan, 0x7f);
}

static inline mx_factor mx_nvfp4_factor(uint32_t scale, uint32_t g) {
  mx_factor f;
  f.size = mx_times(mx_read(mx_e4m3, scale & 0x7f), mx_read(mx_fp32, mx_is_legal(g) ? g : MX_ONE));
  f.is_negative = scale >> 7;
  f.is_nan = mx_above(scale & 0x7f, 0x7e) | !mx_is_legal(g);
  f.is_infinite = 0;
  return f;
}

static inline uint32_t mx_nvfp4_element(const mx_options *o, uint32_t bits, uint32_t scale,
                                        uint32_t g) {
  mx_factor f = mx_nvfp4_factor(scale, g);
  uint32_t code =
      mx_held(mx_nearest(o->element, mx_over(mx_input(o, bits), f.size)), o->element.largest);
  return mx_if(1 - f.is_nan, code) | mx_sign(o->value, bits) << mx_sign_place(o->element);
}

/* ---- The profile paper, which works on the fields of FP32. */

static inline uint32_t mx_paper_widened(const mx_options *o, uint32_t bits) {
  uint32_t magnitude = mx_magnitude(o->value, bits);
  uint32_t special = mx_fp32.largest + 1 + (magnitude > o->value.largest + 1);
  return magnitude > o->value.largest ? special : mx_nearest(mx_fp32, mx_read(o->value, magnitude));
}

static inline int32_t mx_paper_emax(mx_format e) { return (1 << (e.exponent_bits - 1)) - 1; }

/* Unless NaN and infinity are skipped, the `largest` may be one. */
static inline uint32_t mx_paper_scale(const mx_options *o, uint32_t largest) {
  uint32_t wide = mx_paper_widened(o, largest);
  uint32_t is_nan = (wide > mx_fp32.largest + 1) | (o->element.exponent_bits == 1);
  uint32_t special = is_nan ? 255 : 254;
  int32_t scale = mx_most((int32_t)(wide >> 23) - mx_paper_emax(o->element), 0);
  return wide > mx_fp32.largest ? special : (uint32_t)scale;
}

static inline uint32_t mx_paper_element(const mx_options *o, uint32_t bits, uint32_t scale) {
  mx_format e = o->element;
  uint32_t wide = mx_paper_widened(o, bits), fraction = wide & 0x7fffff;
  uint32_t infinity = ((UINT32_C(1) << e.exponent_bits) - 1) << e.mantissa_bits;
  int32_t exponent = (int32_t)(wide >> 23), distance = (int32_t)scale + mx_paper_emax(e) - exponent;
  int32_t field = (1 << e.exponent_bits) - 2 - distance;

  uint32_t halves = (0x800000 | fraction) >> (16 + mx_most(mx_least(distance, 8), 0));
  uint32_t integer = exponent && scale != 255 ? mx_held((halves + 1) >> 1, 127) : 0;
  uint32_t mantissa = ((fraction >> (22 - e.mantissa_bits)) + 1) >> 1;
  uint32_t finite = mx_held(((uint32_t)field << e.mantissa_bits) + mantissa, infinity - 1);
  uint32_t nan = infinity | (uint32_t)mx_most((1 << e.mantissa_bits) - 2, 1);
  uint32_t code = exponent == 255 ? 0 : e.exponent_bits == 1 ? integer : field < 0 ? 0 : finite;
  if (e.exponent_bits > 1) code = scale == 255 ? nan : scale == 254 ? infinity : code;
  return code | mx_sign(o->value, bits) << mx_sign_place(e);
}

/* ---- Any family. */

/* What an input counts for, in the search for its block's largest. */
static inline uint32_t mx_key(const mx_options *o, uint32_t bits) {
  uint32_t magnitude = mx_magnitude(o->value, bits);
  uint32_t skips = (o->family == MX_PAPER) & (uint32_t)o->skips_nonfinite;
  return mx_if(!skips | (magnitude <= o->value.largest), magnitude);
}

static inline uint32_t mx_scale(const mx_options *o, uint32_t largest, uint32_t g) {
  return o->family == MX_OCP     ? mx_ocp_scale(o, largest)
         : o->family == MX_NVFP4 ? mx_nvfp4_scale(o, largest, g)
                                 : mx_paper_scale(o, largest);
}

static inline uint32_t mx_element(const mx_options *o, uint32_t bits, uint32_t scale, uint32_t g,
                                  uint32_t r) {
  return o->family == MX_OCP     ? mx_ocp_element(o, bits, scale, r)
         : o->family == MX_NVFP4 ? mx_nvfp4_element(o, bits, scale, g)
                                 : mx_paper_element(o, bits, scale);
}

static inline mx_factor mx_factor_of(const mx_options *o, uint32_t scale, uint32_t g) {
  mx_factor f;
  if (o->family == MX_NVFP4) return mx_nvfp4_factor(scale, g);
  f.size = mx_make(1, (int32_t)scale - 127);
  f.is_negative = 0;
  f.is_nan = mx_above(scale, MX_SCALE_NAN - 1);
  f.is_infinite =
      mx_above(scale, o->family == MX_PAPER && o->element.exponent_bits > 1 ? 253 : 255);
  return f;
}

/* An element's exponent field and mantissa. An integer's most negative code is past the largest. */
static inline uint32_t mx_element_magnitude(const mx_options *o, uint32_t code) {
  mx_format e = o->element;
  uint32_t is_negated =
      mx_sign(e, code) & (uint32_t)(e.exponent_bits == 1 && o->family != MX_PAPER);
  uint32_t low = mx_magnitude(e, code);
  return low + mx_if(is_negated, (UINT32_C(1) << mx_sign_place(e)) - 2 * low);
}

/* The bits of an element times its factor, rounded once. Every NaN is the positive quiet one. */
static inline uint32_t mx_value(const mx_options *o, uint32_t code, mx_factor f) {
  mx_format e = o->element, v = o->value;
  uint32_t magnitude = mx_element_magnitude(o, code), infinity = v.largest + 1;
  uint32_t is_special = mx_above(magnitude, e.largest + (e.exponent_bits == 1));
  uint32_t has_mantissa = mx_above(magnitude & ((UINT32_C(1) << e.mantissa_bits) - 1), 0);
  mx_number exact = mx_times(mx_read(e, magnitude), f.size);
  uint32_t is_flushed =
      (uint32_t)o->flushes & ((uint32_t)(mx_normal(exact).exponent + 30 + v.bias - 1) >> 31);
  uint32_t finite = mx_if(1 - is_flushed, mx_nearest(v, exact));
  uint32_t sign = (mx_sign(e, code) ^ f.is_negative) << mx_sign_place(v);
  uint32_t is_nan = f.is_nan | (is_special & has_mantissa & ~f.is_infinite);
  uint32_t number = sign | mx_held(finite | (0 - (is_special | f.is_infinite)), infinity);
  return mx_if(is_nan, infinity | UINT32_C(1) << (v.mantissa_bits - 1)) | mx_if(1 - is_nan, number);
}

#ifdef __clang__
#pragma clang diagnostic pop
#endif
