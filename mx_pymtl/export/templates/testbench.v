// A self-checking test bench for @TOP@. Run it in the folder that holds its vectors:
//   iverilog -o @TOP@_tb.vvp @TOP@.@SUFFIX@ @TOP@_tb.@SUFFIX@ && vvp @TOP@_tb.vvp
// It prints PASS, or stops at the first wrong, unknown, missing or extra beat.

@TIMESCALE@

`define FAIL(message) begin $display message; stop; end

module @TOP@_tb;
  task stop;
@STOP@
  endtask

  localparam BEATS = @STIMULUS_BEATS@, RESULTS = @EXPECTED_BEATS@;
  localparam CYCLES = @CYCLES@;
  localparam [0:0] CAN_STALL = @CAN_STALL@;
  localparam [0:0] PACKETS = @PACKETS@;

  reg [@STIMULUS_LINE_BITS@-1:0] stimulus[0:BEATS-1];
  reg [@EXPECTED_LINE_BITS@-1:0] expected[0:RESULTS-1];
  integer sent = 0, received = 0, cycle = 0;
  reg clk = 0, reset = 1, offer = 0, take = 0;

@SIGNALS@

  assign {aclk, aresetn, m_axis_tready} = {clk, !reset, take};
  assign s_axis_tvalid = offer && sent < BEATS;
  assign {@STIMULUS_PORTS@} = stimulus[sent%BEATS][@STIMULUS_BITS@-1:0];
  generate
    if (!PACKETS) begin : every_third_beat
      assign s_axis_tlast = sent % 3 == 0;
    end
  endgenerate
  wire [@EXPECTED_BITS@-1:0] got = {@EXPECTED_PORTS@};
  wire [@EXPECTED_BITS@-1:0] wanted = expected[received%RESULTS][@EXPECTED_BITS@-1:0];

@UNIT@
@OTHER_STREAMS@
  initial begin
    $readmemh("@TOP@_stimulus.hex", stimulus);
    $readmemh("@TOP@_expected.hex", expected);
    if ((^{stimulus[BEATS-1], expected[RESULTS-1]}) === 1'bx) `FAIL(("FAIL: vectors are missing"))
    forever #5 clk = ~clk;
  end

  always @(posedge clk) begin
    cycle <= cycle + 1;
    reset <= cycle < 2;
    if (!reset) begin
      // The first half runs at full rate, and the second with idle cycles and back-pressure.
      if (!s_axis_tvalid || s_axis_tready) offer <= sent < BEATS / 2 || cycle % 7 > 1;
      take <= received < RESULTS / 2 || cycle % 5 > 1 || !CAN_STALL;
      if (s_axis_tvalid && s_axis_tready) sent <= sent + 1;

      if ((^{s_axis_tready, m_axis_tvalid}) === 1'bx) `FAIL(("FAIL: the handshake is unknown"))
      if (m_axis_tvalid) begin
        if (received == RESULTS) `FAIL(("FAIL: a beat too many"))
        if (got !== wanted) `FAIL(("FAIL: beat %0d is %h, not %h", received, got, wanted))
        if (!PACKETS && m_axis_tlast !== (received % 3 == 0))
          `FAIL(("FAIL: beat %0d has the wrong tlast", received))
        if (take) received <= received + 1;
      end

      if (cycle == CYCLES) begin
        if (received != RESULTS) `FAIL(("FAIL: only %0d of %0d beats came out", received, RESULTS))
        $display("PASS: %0d beats", RESULTS);
        $finish;
      end
    end
  end
endmodule

`undef FAIL
