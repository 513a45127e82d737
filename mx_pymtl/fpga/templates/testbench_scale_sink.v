  // ---- The scales, on a stream of their own.
  localparam SCALES = @BEATS@;
  reg [@LINE_BITS@-1:0] scales[0:SCALES-1];
  integer scales_received = 0;
  initial $readmemh("@FILE@", scales);

  assign m_axis_scale_tready = received < RESULTS / 2 || cycle % 11 > 3;
  wire [@BITS@-1:0] scale_got = {@PORTS@};
  wire [@BITS@-1:0] scale_wanted = scales[scales_received%SCALES][@BITS@-1:0];

  always @(posedge clk) begin
    if (!reset && m_axis_scale_tvalid !== 1'b0) begin
      if (scales_received == SCALES) `FAIL(("FAIL: a beat of scales too many"))
      if (scale_got !== scale_wanted)
        `FAIL(("FAIL: scale beat %0d is %h, not %h", scales_received, scale_got, scale_wanted))
      if (m_axis_scale_tready) scales_received <= scales_received + 1;
    end
    if (cycle == CYCLES - 1 && scales_received != SCALES) `FAIL(("FAIL: scales are missing"))
  end
