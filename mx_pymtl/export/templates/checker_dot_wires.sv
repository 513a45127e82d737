  // A design with no latency is combinational. It ignores the clock and the reset.
  wire [@INPUTS@-1:0] valids = {@VALIDS@};
  wire [@INPUTS@-1:0] readies = {@READIES@};
  wire [@INPUTS@-1:0] moves = valids & readies;

  always @(posedge aclk) begin
    if (aresetn) begin
      `MX_RULE(valid_passes_through, m_axis_tvalid === &valids)
      `MX_RULE(inputs_move_together, moves === {@INPUTS@{m_axis_tvalid && m_axis_tready}})
      `MX_RULE(tlast_follows_its_beat, m_axis_tlast === s_axis_a_tlast)
    end
  end

  wire unused = &{@DATA@};
