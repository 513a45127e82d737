// A self-checking test bench for @TOP@. Run it in the folder that holds its vectors:
//   iverilog -g2012 -o @TOP@_tb.vvp @TOP@.sv @TOP@_tb.sv && vvp @TOP@_tb.vvp
// It prints PASS, or stops with $fatal at the first wrong, unknown, missing or extra beat.

module @TOP@_tb;
  localparam int BEATS = @BEATS@;
  localparam int LATENCY = @LATENCY@;
  localparam bit CAN_STALL = @CAN_STALL@;

  logic [@VALUE_BITS@-1:0] stimulus[0:BEATS-1];
  logic [8+@ELEMENT_BITS@-1:0] expected[0:BEATS-1];
  int sent = 0, received = 0, cycle = 0;

  logic clk = 0, reset = 1, offer = 0, send_rdy = 0;
  wire recv_rdy, send_val, send_last;
  wire recv_val = offer && sent < BEATS;
  wire recv_last = sent % 3 == 0;
  wire [@VALUE_BITS@-1:0] values = stimulus[sent];
  wire [@ELEMENT_BITS@-1:0] elements;
  wire [7:0] send_scale;

@CONVERTER@

  initial begin
    $readmemh("@TOP@_stimulus.hex", stimulus);
    $readmemh("@TOP@_expected.hex", expected);
    if ((^{stimulus[BEATS-1], expected[BEATS-1]}) === 1'bx) $fatal(1, "FAIL: vectors are missing");
    forever #5 clk = ~clk;
  end

  always @(posedge clk) begin
    cycle <= cycle + 1;
    reset <= cycle < 2;
    if (!reset) begin
      // The first half runs at full rate, and the second with idle cycles and back-pressure.
      if (!recv_val || recv_rdy) offer <= sent < BEATS / 2 || cycle % 7 > 1;
      send_rdy <= received < BEATS / 2 || cycle % 5 > 1 || !CAN_STALL;
      if (recv_val && recv_rdy) sent <= sent + 1;

      if ((^{recv_rdy, send_val}) === 1'bx) $fatal(1, "FAIL: the handshake is unknown");
      if (send_val) begin
        if (received == BEATS) $fatal(1, "FAIL: a beat too many");
        if ({send_scale, elements} !== expected[received])
          $fatal(1, "FAIL: beat %0d is %h, not %h", received, {send_scale, elements}, expected[received]);
        if (send_last !== (received % 3 == 0)) $fatal(1, "FAIL: beat %0d has the wrong tlast", received);
        if (send_rdy) received <= received + 1;
      end

      if (cycle == 3 * (BEATS + LATENCY) + 20) begin
        if (received != BEATS) $fatal(1, "FAIL: only %0d of %0d beats came out", received, BEATS);
        $display("PASS: %0d beats", BEATS);
        $finish;
      end
    end
  end
endmodule
