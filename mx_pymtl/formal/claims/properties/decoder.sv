// What the specification says of one lane of a decoder: `value` is the float nearest to the exact
// product of the element and its scales. judge.py puts the design's parameters in front.

module lane_property (
  input  logic [OUTPUT_EXPONENT+OUTPUT_FRACTION:0] value,
  input  logic [7:0] scale,
  input  logic [K+R:0] code,
  input  logic [31:0] side,
  output logic element_right
);
  localparam E = OUTPUT_EXPONENT, F = OUTPUT_FRACTION;
  localparam INFINITY = (2 ** E - 1) << F, NAN = INFINITY + 2 ** (F - 1);

  // The element is exactly element * 2^element_exponent.
  wire [K-1:0] code_field = code[R+:K];
  wire [K+R:0] size = code[K+R] ? -code : code;
  wire [R+1:0] element = INTEGER ? size : (code_field != 0 ? 2 ** R : 0) + code % 2 ** R;
  wire signed [11:0] element_exponent = (code_field != 0 ? code_field : 1) - (BIAS + R);
  // Past the largest code there are only NaNs, and in E5M2 an infinity.
  wire is_special = !INTEGER && code[K+R-1:0] > LARGEST;
  wire is_infinite = is_special && code % 2 ** R == 0;

  // With its scales, it is exactly product * 2^exponent.
  localparam PRODUCT = NVFP4 ? 30 : R + 2;
  logic [PRODUCT-1:0] product;
  logic signed [11:0] exponent;
  logic sign, block_is_nan;
  if (NVFP4) begin : nvfp4
    wire [23:0] g = {1'b1, side[22:0]};
    wire g_in_range = !side[31] && side[30:23] >= 127 - 100 && side[30:23] < 127 + 100;
    wire [3:0] s = {scale[6:3] != 0, scale[2:0]};
    wire [3:0] s_field = scale[6:3] != 0 ? scale[6:3] : 1;
    wire [27:0] s_times_g = s * g;
    assign product = s_times_g * element;
    assign exponent = element_exponent + (s_field - (7 + 3)) + (side[30:23] - (127 + 23));
    assign sign = code[K+R] ^ scale[7];
    assign block_is_nan = &scale[6:0] || !g_in_range;
  end else begin : mx
    assign product = element;
    assign exponent = element_exponent + scale - 127;
    assign sign = code[K+R];
    assign block_is_nan = scale == 255;
  end

  // The answer is significand * 2^place. Infinity reads as the next power of two.
  wire [E+F-1:0] magnitude = value[E+F-1:0];
  wire [E-1:0] field = value[F+:E];
  wire [F:0] significand = {field != 0, value[F-1:0]};
  wire signed [11:0] place = (field != 0 ? field : 1) - (2 ** (E - 1) - 1 + F);

  // The exact value, in eighths of that place. Below a power of two, the ulp is half as long.
  wire signed [11:0] power = exponent - place + 3;
  wire [F+4:0] exact;
  rescale #(PRODUCT, F + 5) over_place (product, power, exact);
  wire [F+4:0] above = {significand, 3'd4};
  wire [F+4:0] below = {significand, 3'd0} - (value[F-1:0] == 0 && field > 1 ? 2 : 4);
  wire even = !value[0];
  wire beats_above = magnitude == INFINITY || exact < above || (exact == above && even);
  wire beats_below = magnitude == 0 || exact > below || (exact == below && even);
  wire is_nearest = magnitude <= INFINITY && beats_above && beats_below;

  wire is_tiny = field <= 1 && exact < 2 ** (F + 3);
  wire magnitude_right =
      is_infinite ? magnitude == INFINITY : FLUSH && is_tiny ? magnitude == 0 : is_nearest;
  assign element_right =
      block_is_nan || (is_special && !is_infinite) ? value == NAN :
      value[E+F] == sign && magnitude_right;
endmodule
