  // BEATS go in before any of them may come out. With PADS, a tlast ends them early.
  localparam int LATENCY = @LATENCY@, BEATS = @BEATS@, CAPACITY = @CAPACITY@;
  localparam bit PADS = @PADS@;
  localparam int W = $clog2(CAPACITY + 2);

  wire takes = s_axis_tvalid && s_axis_tready;
  wire gives = m_axis_tvalid && m_axis_tready;
  wire [@PAYLOAD_BITS@-1:0] payload = {@PAYLOAD@};
  wire has_the_scale_of_zeros = @ZEROS_SCALE@;

  logic was_reset, was_refused;
  initial was_reset = 1'b0;
  logic [@PAYLOAD_BITS@-1:0] refused_payload;
  // The beats inside, and how many of those belong to a block that has not ended.
  logic [W-1:0] inside_now, unfinished;
  // Cycles for which a beat has been owed, and for which the input has been held up.
  logic [W-1:0] waited, held_up;
  // A bit for each beat inside, the newest at bit 0: its tlast, and if it ends a block of zeros.
  logic [2**W-1:0] lasts, ends_zeros;
  logic only_zeros;

  wire ends_block = unfinished == W'(BEATS - 1) || (PADS && s_axis_tlast);
  wire is_owed = inside_now > unfinished;
  wire is_stalled = @EXCUSE@;
  wire still_zeros = only_zeros && s_axis_tdata == 0;
  wire [W-1:0] oldest = inside_now - 1'b1;

  always @(posedge aclk) begin
    refused_payload <= payload;
    if (!aresetn) begin
      was_reset <= 1'b1;
      {was_refused, inside_now, unfinished, waited, held_up, lasts, ends_zeros} <= '0;
      only_zeros <= 1'b1;
    end else begin
      was_refused <= m_axis_tvalid && !m_axis_tready;
      inside_now <= inside_now + W'(takes) - W'(gives);
      waited <= is_owed && !m_axis_tvalid ? waited + 1'b1 : '0;
      held_up <= s_axis_tready ? '0 : held_up + W'(!is_stalled);
      if (takes) begin
        unfinished <= ends_block ? '0 : unfinished + 1'b1;
        only_zeros <= ends_block || still_zeros;
        lasts <= {lasts[2**W-2:0], s_axis_tlast};
        ends_zeros <= {ends_zeros[2**W-2:0], ends_block && still_zeros};
      end
    end
  end

  always @(posedge aclk) begin
    if (!aresetn) begin
      `MX_RULE(quiet_in_reset, !m_axis_tvalid && !s_axis_tready)
    end else if (was_reset) begin
      `MX_RULE(refused_beat_holds, !was_refused || (m_axis_tvalid && payload === refused_payload))
      `MX_RULE(within_capacity, inside_now <= W'(CAPACITY))
      `MX_RULE(no_beat_invented, !m_axis_tvalid || is_owed)
      `MX_RULE(no_beat_lost, waited < W'(LATENCY))
      `MX_RULE(ready_unless_stalled, held_up <= W'(PADS ? BEATS - 1 : 0))
      if (m_axis_tvalid) begin
        `MX_RULE(tlast_follows_its_beat, m_axis_tlast === lasts[oldest])
        // Anything left over from an earlier block, or from reset, would raise this scale.
        if (ends_zeros[oldest]) begin
          `MX_RULE(blocks_stay_apart, has_the_scale_of_zeros)
        end
      end
`ifdef FORMAL
      stalled_beat_leaves: cover (gives && was_refused && m_axis_tlast);
`endif
    end
  end

  wire unused = &{@DATA@};
