// What the specification says of each part of a dot product. Each part has ports of its own.
// dot.py puts the design's parameters in front of this text, and connects the parts in turn.
//
// A number with a flag `negated` stands for its opposite if the flag is high.

// An element is exactly size * 2^(1 - bias - R), with the sign `is_negative`.
module element_of #(parameter K = 2, R = 1, LARGEST = 7) (
  input  logic [K+R:0] code,
  output logic [2**K+R-1:0] size,
  output logic is_negative, is_infinite, is_nan
);
  wire [K-1:0] field = code[R+:K];
  wire [K+R:0] mantissa = code % 2 ** R, whole = code[K+R] ? -code : code;
  // A format with one exponent bit is an integer in two's complement.
  assign size = K == 1 ? whole : field == 0 ? mantissa : (2 ** R + mantissa) << field - 1'b1;
  assign is_negative = code[K+R];
  // Past the largest code there are only NaNs, and in E5M2 an infinity.
  assign is_infinite = K > 1 && code[K+R-1:0] > LARGEST && mantissa == 0;
  assign is_nan = K > 1 && code[K+R-1:0] > LARGEST && mantissa != 0;
endmodule

module dot_property (
  // One lane.
  input  logic [A_K+A_R:0] a,
  input  logic [B_K+B_R:0] b,
  input  logic [PRODUCT-1:0] product,
  input  logic product_negated,
  output logic product_right, gives_nan, gives_plus_infinity, gives_minus_infinity,
  // One adder of the tree. Its sum has the flag of its left input.
  input  logic signed [SUM-1:0] left, right, sum,
  input  logic left_negated, right_negated,
  output logic sum_right,
  // The scales.
  input  logic [7:0] a_scale, b_scale, factor,
  input  logic [9:0] exponent,
  output logic scales_right, scale_is_nan, scale_is_negative,
  // The product of the tree's sum and the `factor` of two NVFP4 scales.
  input  logic signed [TERM-1:0] term,
  input  logic term_negated, scales_negative,
  output logic scaled_right,
  // The accumulator.
  input  logic is_beat, carry,
  input  logic [32*SEGMENTS-1:0] operands, segments,
  input  logic [33*SEGMENTS-1:0] running_sums,
  input  logic [32:0] held, running_sum,
  input  logic [31:0] operand,
  output logic is_wide_enough, operands_right, step_right, segments_right, window_right,
  // The addend and the rounding. Bit 0 of `infinities` is plus, and bit 1 is minus.
  input  logic signed [TOTAL-1:0] total,
  input  logic [9:0] total_exponent,
  input  logic total_negated, is_nan,
  input  logic [1:0] infinities,
  input  logic [E+F:0] addend, result,
  output logic addend_right, result_right,
  output logic [6:0] length
);
  // ---- One lane. A product counts in units of 2^PRODUCT_UNIT.
  localparam A_BITS = 2 ** A_K + A_R, B_BITS = 2 ** B_K + B_R;
  localparam PRODUCT_UNIT = (1 - A_BIAS - A_R) + (1 - B_BIAS - B_R);
  wire [A_BITS-1:0] a_size;
  wire [B_BITS-1:0] b_size;
  wire a_negative, a_infinite, a_nan, b_negative, b_infinite, b_nan;
  element_of #(A_K, A_R, A_LARGEST) read_a (a, a_size, a_negative, a_infinite, a_nan);
  element_of #(B_K, B_R, B_LARGEST) read_b (b, b_size, b_negative, b_infinite, b_nan);
  wire [A_BITS+B_BITS-1:0] exact_product = a_size * b_size;
  wire is_infinite = a_infinite || b_infinite, signs_differ = a_negative != b_negative;
  assign gives_nan = a_nan || b_nan || (a_infinite && b_size == 0) || (b_infinite && a_size == 0);
  assign gives_plus_infinity = is_infinite && !signs_differ;
  assign gives_minus_infinity = is_infinite && signs_differ;
  assign product_right = gives_nan || is_infinite ||
      (product == exact_product && product_negated == signs_differ);

  // ---- One adder.
  wire signed [SUM:0] exact_sum = left_negated == right_negated ? left + right : left - right;
  assign sum_right = sum == exact_sum;

  // ---- The scales. Their product is factor * 2^(exponent + SCALE_UNIT). In MX the factor is 1.
  localparam SCALE_UNIT = NVFP4 ? 2 * -9 : 2 * -127, LARGEST_EXPONENT = NVFP4 ? 2 * 14 : 2 * 254;
  wire [18:0] a_scale_size, b_scale_size;
  wire a_scale_negative, a_scale_nan, b_scale_negative, b_scale_nan;
  element_of #(4, 3, 'h7e) read_a_scale (a_scale, a_scale_size, a_scale_negative, , a_scale_nan);
  element_of #(4, 3, 'h7e) read_b_scale (b_scale, b_scale_size, b_scale_negative, , b_scale_nan);
  wire [39:0] both_scales = a_scale_size * b_scale_size;
  assign scale_is_nan = NVFP4 ? a_scale_nan || b_scale_nan : a_scale == 255 || b_scale == 255;
  assign scale_is_negative = NVFP4 && a_scale_negative != b_scale_negative;
  // With no addend and no accumulator, the rounder gets the term and the exponent as they are.
  wire fits_rounder = FRACTION == 0 && LEAST_PLACE == 0 && exponent <= LARGEST_PLACE;
  wire is_exponent_legal = exponent <= LARGEST_EXPONENT && (ADDEND || ACCUMULATES || fits_rounder);
  assign scales_right = scale_is_nan || is_exponent_legal &&
      (NVFP4 ? 40'(factor) << exponent == both_scales : exponent == a_scale + b_scale);

  if (NVFP4) begin : nvfp4
    wire signed [TERM:0] times_factor = sum * $signed({1'b0, factor});
    wire is_opposite = (left_negated != scales_negative) != term_negated;
    assign scaled_right = term == (is_opposite ? -times_factor : times_factor);
  end else begin : mx
    assign scaled_right = 0;
  end

  // ---- The accumulator. Its value is the sum of its 32-bit segments, each with its carry on top.
  // A finite product has at most PRODUCT bits, and the scales add to those.
  assign is_wide_enough = PRODUCT + (NVFP4 ? 8 : 0) + LARGEST_EXPONENT + 32 < 32 * SEGMENTS;
  wire signed [TERM:0] signed_term = term_negated ? -term : term;
  wire signed [32*SEGMENTS-1:0] long_term = signed_term;
  assign operands_right = operands == (is_beat ? long_term << exponent : 0);
  assign step_right = running_sum == 33'(operand) + 33'(held[31:0]) + carry;
  logic [32*SEGMENTS-1:0] lows;
  logic [32*SEGMENTS:0] carries;
  always @* begin
    carries = 0;
    for (int i = 0; i < SEGMENTS; i++) {carries[32*i+32], lows[32*i+:32]} = running_sums[33*i+:33];
  end
  assign segments_right = segments == lows + carries[32*SEGMENTS-1:0];

  // ---- What the rounder gets is total * 2^power. The next two parts must give it a number that
  // rounds as the exact one does. They may replace low bits with a sticky bit, but only if the
  // total `is_large`. The sticky bit then lies below the rounder's guard bit.
  wire signed [11:0] place = ADDEND ? 12'($signed(total_exponent)) : 12'(total_exponent);
  wire signed [11:0] power = place + (PRODUCT_UNIT + SCALE_UNIT - FRACTION);
  wire is_in_range = place >= LEAST_PLACE && place <= LARGEST_PLACE;
  wire is_large = total >= 2 ** (F + 2) || total <= -(2 ** (F + 2));

  // ---- The window of the accumulator.
  wire signed [32*SEGMENTS+FRACTION-1:0] whole = $signed(segments), padded = whole <<< FRACTION;
  wire signed [32*SEGMENTS+FRACTION-1:0] kept = padded >>> total_exponent;
  wire is_whole = kept <<< total_exponent == padded;
  assign window_right = is_in_range && (is_whole ? total == kept : is_large && total == (kept | 1));

  // ---- The addend. It is significand * 2^addend_power, and `moved` is that in the total's units.
  localparam INFINITY = (2 ** E - 1) << F, NAN = INFINITY + 2 ** (F - 1);
  wire [E-1:0] field = addend[F+:E];
  wire [F:0] significand = {field != 0, addend[F-1:0]};
  wire signed [11:0] addend_power = (field != 0 ? field : 1) - (2 ** (E - 1) - 1 + F);
  wire signed [11:0] distance = addend_power - power;
  wire [TOTAL:0] moved;
  rescale #(F + 1, TOTAL + 1) to_total (significand, distance, moved);
  wire signed [TOTAL+2:0] wide_term = term, placed_term = wide_term <<< FRACTION;
  wire signed [TOTAL+2:0] with_addend =
      addend[E+F] == term_negated ? placed_term + moved : placed_term - moved;
  // A term is swamped if it is at most an eighth of the addend's last place. Only its sign can then
  // affect the rounding. So the design may enlarge a tiny term, as long as it stays swamped.
  wire is_swamped = distance >= FRACTION + TERM + 2 && place >= $signed({2'b0, exponent});
  wire is_term_placed = place == $signed({2'b0, exponent}) || term == 0 || is_swamped;
  assign addend_right = &field || exponent > LARGEST_EXPONENT ||
      is_in_range && is_term_placed && total == with_addend &&
      (distance >= 0 || significand == 0 || is_large);

  // ---- The rounding.
  wire addend_is_nan = ADDEND && addend[E+F-1:0] > INFINITY;
  wire [1:0] all_infinities =
      infinities | (ADDEND && addend[E+F-1:0] == INFINITY ? 2'd1 + addend[E+F] : 2'd0);
  wire [TOTAL-1:0] size = total < 0 ? -total : total;
  wire sign = size != 0 && (total < 0) != total_negated;
  wire is_nearest;
  nearest #(E, F, TOTAL) rounding (size, power, result[E+F-1:0], is_nearest, );
  assign result_right =
      is_nan || addend_is_nan || all_infinities == 3 ? result == NAN :
      all_infinities != 0 ? result == {all_infinities[1], (E + F)'(INFINITY)} :
      !is_in_range || (result[E+F] == sign && is_nearest);

  // The solver is quickest if it takes one length of the total at a time.
  always @* begin
    length = 0;
    for (int i = 0; i < TOTAL; i++) if (size[i]) length = 7'(i + 1);
  end
endmodule
