  // ---- The scales, on a stream of their own.
  localparam SCALES = @BEATS@;
  reg [@LINE_BITS@-1:0] scales[0:SCALES-1];
  integer scales_sent = 0;
  reg offer_scale = 0;
  initial $readmemh("@FILE@", scales);

  assign s_axis_scale_tvalid = offer_scale && scales_sent < SCALES;
  assign {@PORTS@} = scales[scales_sent%SCALES][@BITS@-1:0];

  always @(posedge clk) begin
    if ((^scales[SCALES-1]) === 1'bx) `FAIL(("FAIL: vectors are missing"))
    if (!reset && (!s_axis_scale_tvalid || s_axis_scale_tready))
      offer_scale <= sent < BEATS / 2 || cycle % 11 > 3;
    if (s_axis_scale_tvalid && s_axis_scale_tready) scales_sent <= scales_sent + 1;
  end
