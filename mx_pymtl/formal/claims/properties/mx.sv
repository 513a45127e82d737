// What the specification says of one lane of an MX converter, given the scale that it chose.
//
// It judges an answer and computes none. A block is right if every lane has `scale_allowed` and
// `element_right`, and at least one lane has `scale_needed`: the scale is the least that will do.
// judge.py puts the design's parameters in front of this text.

module lane_property (
  input  logic [INPUT_EXPONENT+INPUT_FRACTION:0] value,
  input  logic [7:0] scale,
  input  logic [K+R:0] code,
  input  logic [(RANDOM_BITS ? RANDOM_BITS : 1)-1:0] random,
  output logic scale_allowed,
  output logic scale_needed,
  output logic element_right
);
  localparam F = INPUT_FRACTION;
  localparam INPUT_BIAS = 2 ** (INPUT_EXPONENT - 1) - 1;

  // The input is exactly significand * 2^(exponent - 127 - F).
  wire sign = value[INPUT_EXPONENT+F];
  wire [INPUT_EXPONENT-1:0] field = value[F+:INPUT_EXPONENT];
  wire [F-1:0] fraction = value[F-1:0];
  wire special = &field;
  wire is_nan = special && fraction != 0;
  wire [F:0] significand = field != 0 ? {1'b1, fraction} : FLUSH ? 0 : {1'b0, fraction};
  wire signed [11:0] exponent = (field != 0 ? field : 1) + (127 - INPUT_BIAS);

  // The same value as normal * 2^(order - 127 - F), where 2^F <= normal unless it is zero.
  logic [F:0] normal;
  logic [4:0] zeros;
  always @* begin
    {normal, zeros} = 0;
    for (int i = 0; i <= F; i++) begin
      if (significand[i]) {normal, zeros} = {significand << (F - i), 5'(F - i)};
    end
  end
  wire signed [11:0] order = exponent - zeros;
  wire signed [11:0] wide_scale = scale;

  // The magnitude that a code stands for, in units of the format's smallest ulp.
  localparam WIDTH = 2 ** K + R + 2;
  function automatic [WIDTH-1:0] worth(input [K+R:0] magnitude);
    worth = magnitude >> R == 0 ? magnitude :
        WIDTH'(2 ** R + magnitude % 2 ** R) << (magnitude[K+R:R] - 1'b1);
  endfunction

  // The input over the scale, with FINE bits below that ulp.
  localparam FINE = RANDOM_BITS + 2, EXACT = WIDTH + FINE;
  wire signed [11:0] power = order - wide_scale + (BIAS + R - 1 + FINE - F);
  wire [EXACT-1:0] exact;
  rescale #(F + 1, EXACT) over_scale (normal, power, exact);

  wire twos_complement = INTEGER && !PAPER;
  wire [K+R:0] magnitude = twos_complement && code[K+R] ? -code : code[K+R-1:0];
  wire sign_right = code[K+R] == (sign && !(twos_complement && magnitude == 0));

  // Where rounding passes from a code to the next: at the next, half way, or where r says.
  function automatic [EXACT-1:0] border(input [K+R:0] lower);
    logic [EXACT-1:0] low, high;
    logic [FINE-1:0] share;
    logic [K:0] binade;
    low = worth(lower) << FINE;
    high = worth(lower + 1'b1) << FINE;
    // v rounds up from 1 - (2r + 1) / 2^(N+1), which is this share of an ulp of 2^binade.
    share = {~random, 2'b10};
    binade = lower >> R == 0 ? 0 : lower[K+R:R] - 1'b1;
    border = RANDOM_BITS != 0 ? low + (share << binade) : TOWARD_ZERO ? high : (low + high) >> 1;
  endfunction

  // The input lies between this code's borders. On a border it goes up, unless ties go to even.
  wire [EXACT-1:0] above = border(magnitude), below = border(magnitude - 1'b1);
  // Without saturation, the highest code is the one after the largest: infinity or NaN.
  localparam HIGHEST = LARGEST + OVERFLOWS;
  wire even = !magnitude[0];
  wire beats_above =
      magnitude == HIGHEST || exact < above || (exact == above && TIES_TO_EVEN && even);
  wire beats_below = magnitude == 0 || exact > below || (exact == below && (even || !TIES_TO_EVEN));
  wire rounded_right = magnitude <= HIGHEST && beats_above && beats_below;

  logic signed [11:0] wanted;
  logic magnitude_right;
  assign scale_allowed = wide_scale >= wanted;
  assign scale_needed = wide_scale <= wanted || scale == 0;
  assign element_right = sign_right && magnitude_right;

  if (!PAPER) begin : ocp
    // f = normal / 2^F is held against the scale rule's threshold.
    localparam TOP = 2 ** R + LARGEST % 2 ** R, TIE = (2 * TOP + 1) << (F - R - 1);
    wire up = RULE_RCEIL ? normal > TOP << (F - R) :
              RULE_FIT ? normal > TIE || (normal == TIE && TOP % 2 == 1) :
              RULE_EVEN ? normal >= 2 ** (F + 1) - 2 ** (F - R - 1) :
              RULE_CEIL && normal > 2 ** F;
    wire signed [11:0] unclamped = order + up - EMAX;
    assign wanted = special ? 255 : normal == 0 ? 0 : unclamped > 254 ? 12'sd254 : unclamped;
    assign magnitude_right = scale == 255 ? magnitude == 0 : rounded_right;

  end else begin : paper
    // E is the FP32 exponent field. An FP16 subnormal is normal there, and the others are not.
    wire signed [11:0] e = normal == 0 || order < 0 ? 0 : order;
    wire [F-1:0] bits = e == 0 ? fraction : normal[F-1:0];
    assign wanted = !special ? e - EMAX : SKIP ? 0 : is_nan || INTEGER ? 255 : 254;

    // Codes are consecutive numbers along field.fraction, so half up is: within half an ulp.
    wire signed [11:0] element_field = 2 ** K - 2 - (wide_scale + EMAX - e);
    wire [K+R+1:0] halves = {element_field[K:0], bits[F-1-:R+1]};
    wire float_right = element_field < 0 ? magnitude == 0 :
        magnitude <= LARGEST && halves + 1 >= magnitude << 1 &&
        (halves <= magnitude << 1 || magnitude == LARGEST);

    localparam INFINITY = (2 ** K - 1) * 2 ** R;
    localparam NAN = INFINITY + (R == 1 ? 1 : 2 ** R - 2);
    assign magnitude_right =
        scale == 255 ? magnitude == (INTEGER ? 0 : NAN) :
        scale == 254 && !INTEGER ? magnitude == INFINITY :
        special || (INTEGER && e == 0) ? magnitude == 0 :
        INTEGER ? rounded_right : float_right;
  end
endmodule
