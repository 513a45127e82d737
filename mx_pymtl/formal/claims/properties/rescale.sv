// number * 2^power, as a whole number that compares exactly with any even number below its limit:
// the last bit is set if any below it is, and a result that does not fit is all ones.

module rescale #(parameter IN = 1, OUT = 1) (
  input  logic [IN-1:0] number,
  input  logic signed [11:0] power,
  output logic [OUT-1:0] result
);
  wire signed [11:0] places = power + IN;
  wire [2*IN+OUT-1:0] moved = number << places[$clog2(IN+OUT)-1:0];
  assign result =
      number == 0 ? 0 :
      places < 0 ? 1 :
      power >= OUT || moved >> IN + OUT != 0 ? {OUT{1'b1}} :
      moved[IN+:OUT] | (moved[IN-1:0] != 0);
endmodule
