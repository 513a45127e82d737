// Whether `magnitude` is the float nearest to number * 2^exponent, with ties to even. The float has
// E exponent bits and F fraction bits. If it is nearest, `is_tiny` says that the number is below
// the smallest normal float.

module nearest #(parameter E = 2, F = 1, BITS = 1) (
  input  logic [BITS-1:0] number,
  input  logic signed [11:0] exponent,
  input  logic [E+F-1:0] magnitude,
  output logic is_nearest,
  output logic is_tiny
);
  localparam INFINITY = (2 ** E - 1) << F;

  // The answer is significand * 2^place. Infinity reads as the next power of two.
  wire [E-1:0] field = magnitude[F+:E];
  wire [F:0] significand = {field != 0, magnitude[F-1:0]};
  wire signed [11:0] place = (field != 0 ? field : 1) - (2 ** (E - 1) - 1 + F);

  // The exact value, in eighths of that place. Below a power of two, the ulp is half as long.
  wire signed [11:0] power = exponent - place + 3;
  wire [F+4:0] exact;
  rescale #(BITS, F + 5) over_place (number, power, exact);
  wire [F+4:0] above = {significand, 3'd4};
  wire [F+4:0] below = {significand, 3'd0} - (magnitude[F-1:0] == 0 && field > 1 ? 2 : 4);
  wire even = !magnitude[0];
  wire beats_above = magnitude == INFINITY || exact < above || (exact == above && even);
  wire beats_below = magnitude == 0 || exact > below || (exact == below && even);
  assign is_nearest = magnitude <= INFINITY && beats_above && beats_below;
  assign is_tiny = field <= 1 && exact < 2 ** (F + 3);
endmodule
