  // If the design ACCUMULATES, only a beat with tlast gives a result.
  localparam int LATENCY = @LATENCY@, CAPACITY = @CAPACITY@;
  localparam bit ACCUMULATES = @ACCUMULATES@;
  localparam int W = $clog2(CAPACITY + 2);

  wire [@INPUTS@-1:0] valids = {@VALIDS@};
  wire [@INPUTS@-1:0] readies = {@READIES@};
  wire [@INPUTS@-1:0] moves = valids & readies;
  wire takes = moves[0] && (!ACCUMULATES || s_axis_a_tlast);
  wire gives = m_axis_tvalid && m_axis_tready;
  wire [@PAYLOAD_BITS@-1:0] payload = {m_axis_tdata, m_axis_tlast};

  logic was_reset, was_refused;
  initial was_reset = 1'b0;
  logic [@PAYLOAD_BITS@-1:0] refused_payload;
  // The results that are owed, and the cycles for which one has been owed and not offered.
  logic [W-1:0] inside_now, waited;
  // The tlast of each result that is owed, with the newest at bit 0.
  logic [2**W-1:0] lasts;

  wire is_stalled = @EXCUSE@;
  wire [W-1:0] oldest = inside_now - 1'b1;

  always @(posedge aclk) begin
    refused_payload <= payload;
    if (!aresetn) begin
      was_reset <= 1'b1;
      {was_refused, inside_now, waited, lasts} <= '0;
    end else begin
      was_refused <= m_axis_tvalid && !m_axis_tready;
      inside_now <= inside_now + W'(takes) - W'(gives);
      waited <= inside_now != 0 && !m_axis_tvalid ? waited + 1'b1 : '0;
      if (takes) lasts <= {lasts[2**W-2:0], s_axis_a_tlast};
    end
  end

  always @(posedge aclk) begin
    if (!aresetn) begin
      `MX_RULE(quiet_in_reset, !m_axis_tvalid && readies == 0)
    end else if (was_reset) begin
      `MX_RULE(inputs_move_together, moves == 0 || &moves)
      `MX_RULE(refused_beat_holds, !was_refused || (m_axis_tvalid && payload === refused_payload))
      `MX_RULE(within_capacity, inside_now <= W'(CAPACITY))
      `MX_RULE(no_beat_invented, !m_axis_tvalid || inside_now != 0)
      `MX_RULE(no_beat_lost, waited < W'(LATENCY))
      `MX_RULE(ready_unless_stalled, !(&valids) || &readies || is_stalled)
      if (m_axis_tvalid) begin
        `MX_RULE(tlast_follows_its_beat, m_axis_tlast === lasts[oldest])
      end
`ifdef FORMAL
      stalled_beat_leaves: cover (gives && was_refused && m_axis_tlast);
`endif
    end
  end

  wire unused = &{@DATA@};
