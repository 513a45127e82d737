// What the specification says of one lane of an nvfp4 converter, given the scale that it chose.
//
// The outputs mean what they do in mx.sv. Nothing is divided: an answer is right if the input lies
// between the ties on either side of it, each multiplied out exactly.

module lane_property (
  input  logic [INPUT_EXPONENT+INPUT_FRACTION:0] value,
  input  logic [7:0] scale,
  input  logic [3:0] code,
  input  logic [31:0] side,
  output logic scale_allowed,
  output logic scale_needed,
  output logic element_right
);
  localparam E = INPUT_EXPONENT, F = INPUT_FRACTION;

  // Every tie is above 2^-112, so a value below 2^-126 may stand as zero.
  wire sign = value[E+F];
  wire [E-1:0] field = value[F+:E];
  wire [F:0] significand = field == 0 && (FLUSH || E == 8) ? 0 : {field != 0, value[F-1:0]};
  wire signed [11:0] exponent = (field != 0 ? field : 1) - (2 ** (E - 1) - 1 + F);
  wire [46:0] exact;
  multiple as_given (9'd1, 24'(significand), exponent, exact);

  // The tensor scale is g * 2^g_exponent, and the block's scale is s * 2^s_exponent.
  wire [23:0] g = {1'b1, side[22:0]};
  wire signed [11:0] g_exponent = side[30:23] - (127 + 23);
  wire g_in_range = !side[31] && side[30:23] >= 127 - 100 && side[30:23] < 127 + 100;
  wire [3:0] s = {scale[6:3] != 0, scale[2:0]};
  wire signed [11:0] s_exponent = (scale[6:3] != 0 ? scale[6:3] : 1) - (7 + 3);
  wire signed [11:0] quarter = g_exponent + s_exponent - 2;

  // The scale's ties are half an ulp away. Below a power of two, the ulp is half as long.
  wire [5:0] quarters_above = 4 * s + 2;
  wire [5:0] quarters_below = 4 * s - (scale[2:0] == 0 && scale[6:3] > 1 ? 1 : 2);
  wire [46:0] above, below;
  multiple tie_above (9'd6 * quarters_above, g, quarter, above);
  multiple tie_below (9'd6 * quarters_below, g, quarter, below);
  wire is_under = scale == 8'h7e || exact < above || (exact == above && !scale[0]);
  wire is_over = scale == 8'h01 || exact > below || (exact == below && !scale[0]);
  wire is_nan = scale == 8'h7f, must_be_nan = &field || !g_in_range;
  assign scale_allowed = is_nan || (scale >= 8'h01 && scale <= 8'h7e && !must_be_nan && is_under);
  assign scale_needed = is_nan ? must_be_nan : is_over;

  // The elements are 0, 0.5, 1, 1.5, 2, 3, 4 and 6. These are the ties between them, in quarters.
  // An input reaches an even code from the tie below it, and an odd code only from past it.
  localparam [7*5-1:0] TIES = {5'd20, 5'd14, 5'd10, 5'd7, 5'd5, 5'd3, 5'd1};
  logic [8:0] reaches;
  assign {reaches[8], reaches[0]} = 2'b01;
  for (genvar m = 1; m < 8; m++) begin : ties
    wire [46:0] tie;
    multiple tie_below (9'(TIES[5*(m-1)+:5]) * s, g, quarter, tie);
    assign reaches[m] = exact > tie || (exact == tie && m % 2 == 0);
  end
  wire [7:0] is_nearest = reaches[7:0] & ~reaches[8:1];
  assign element_right = code[3] == sign && (is_nan ? code[2:0] == 0 : is_nearest[code[2:0]]);
endmodule

// times * number * 2^power, as a float wide enough to be exact. These compare as integers do.
module multiple (
  input  logic [8:0] times,
  input  logic [23:0] number,
  input  logic signed [11:0] power,
  output logic [46:0] result
);
  logic [34:0] fraction;
  logic [5:0] zeros;
  always @* begin
    fraction = times * number;
    for (int i = 5; i >= 0; i--) begin
      zeros[i] = fraction >> (35 - 2 ** i) == 0;
      fraction = zeros[i] ? fraction << 2 ** i : fraction;
    end
  end
  assign result = fraction[34] ? {12'(power + 1024 - zeros), fraction} : 0;
endmodule
