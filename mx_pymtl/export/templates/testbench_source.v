  // ---- The sender of @S@.
  localparam @S@_BEATS = @BEATS@;
  reg [@LINE_BITS@-1:0] @S@_stimulus[0:@S@_BEATS-1];
  integer @S@_sent = 0;
  reg @S@_offer = 0;
  initial $readmemh("@FILE@", @S@_stimulus);

  assign @S@_tvalid = @S@_offer && @S@_sent < @S@_BEATS;
  assign {@PORTS@} =
      @S@_stimulus[@S@_sent%@S@_BEATS][@BITS@-1:0];

  always @(posedge clk) begin
    if ((^@S@_stimulus[@S@_BEATS-1]) === 1'bx) `FAIL(("FAIL: vectors are missing"))
    if (!reset && (!@S@_tvalid || @S@_tready))
      @S@_offer <= sent < BEATS / 2 || cycle % 11 > 3;
    if (@S@_tvalid && @S@_tready) @S@_sent <= @S@_sent + 1;
  end
