  // ---- The receiver of @S@.
  localparam @S@_BEATS = @BEATS@;
  reg [@LINE_BITS@-1:0] @S@_expected[0:@S@_BEATS-1];
  integer @S@_received = 0;
  initial $readmemh("@FILE@", @S@_expected);

  assign @S@_tready = received < RESULTS / 2 || cycle % 11 > 3;
  wire [@BITS@-1:0] @S@_got = {@PORTS@};
  wire [@BITS@-1:0] @S@_wanted =
      @S@_expected[@S@_received%@S@_BEATS][@BITS@-1:0];

  always @(posedge clk) begin
    if (!reset && @S@_tvalid !== 1'b0) begin
      if (@S@_received == @S@_BEATS)
        `FAIL(("FAIL: a beat too many on @S@"))
      if (@S@_got !== @S@_wanted)
        `FAIL(("FAIL: beat %0d of @S@ is %h, not %h",
               @S@_received, @S@_got, @S@_wanted))
      if (@S@_tready) @S@_received <= @S@_received + 1;
    end
    if (cycle == CYCLES - 1 && @S@_received != @S@_BEATS)
      `FAIL(("FAIL: beats are missing on @S@"))
  end
