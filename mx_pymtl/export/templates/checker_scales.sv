
  // A packet cannot leave before its scales have come. These are the beats of them that are inside.
  logic [W-1:0] scales_inside;
  wire scales_enter = s_axis_scale_tvalid && s_axis_scale_tready && 1'(s_axis_scale_tkeep);
  wire scales_leave = m_axis_gives && m_axis_tkeep != 0 && m_axis_after == 0;
  always @(posedge aclk)
    scales_inside <= aresetn ? scales_inside + W'(scales_enter) - W'(scales_leave) : '0;
