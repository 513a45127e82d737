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

  wire [E+F-1:0] magnitude = value[E+F-1:0];
  wire is_nearest, is_tiny;
  nearest #(E, F, PRODUCT) rounding (product, exponent, magnitude, is_nearest, is_tiny);
  wire magnitude_right =
      is_infinite ? magnitude == INFINITY : FLUSH && is_tiny ? magnitude == 0 : is_nearest;
  assign element_right =
      block_is_nan || (is_special && !is_infinite) ? value == NAN :
      value[E+F] == sign && magnitude_right;
endmodule
