  // A design with no latency is wires. It ignores the clock and the reset.
  always @(posedge aclk) begin
    if (aresetn) begin
      `MX_RULE(valid_passes_through, m_axis_tvalid === s_axis_tvalid)
      `MX_RULE(ready_passes_through, s_axis_tready === m_axis_tready)
      `MX_RULE(tlast_follows_its_beat, m_axis_tlast === s_axis_tlast)
    end
  end

  wire unused = &{@DATA@};
