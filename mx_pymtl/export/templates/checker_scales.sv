
  // A beat cannot leave before its scales have come. This counts the scales that are inside.
  localparam int BLOCKS = @BLOCKS@, SCALE_BITS = W + $clog2(BLOCKS);
  logic [SCALE_BITS-1:0] scales_inside, scales_entering, scales_leaving;
  always @* begin
    {scales_entering, scales_leaving} = '0;
    for (int i = 0; i < BLOCKS; i++) begin
      if (s_axis_scale_tvalid && s_axis_scale_tready && 1'(s_axis_scale_tkeep) &&
          1'(s_axis_scale_tkeep >> i)) scales_entering = SCALE_BITS'(i + 1);
      if (m_axis_gives && m_axis_after == 0 && m_axis_tkeep[i*@BLOCK_BYTES@])
        scales_leaving = SCALE_BITS'(i + 1);
    end
  end
  always @(posedge aclk)
    scales_inside <= aresetn ? scales_inside + scales_entering - scales_leaving : '0;
