  // Set this to report a sender that breaks the layout's rules too. It is for simulation.
  parameter bit CHECK_SENDER = 1'b0;
  // Once a packet is all in and the receivers are ready, a beat is offered within PATIENCE cycles.
  localparam int PATIENCE = @PATIENCE@, CAPACITY = @CAPACITY@, W = $clog2(PATIENCE + CAPACITY + 2);

  wire packet_enters = s_axis_tvalid && s_axis_tready && s_axis_tlast;
  logic was_reset;
  initial was_reset = 1'b0;
  always @(posedge aclk) if (!aresetn) was_reset <= 1'b1;
@OUTPUTS@
  wire is_held_up = @HELD_UP@;
  logic [W-1:0] waited;
  always @(posedge aclk) waited <= aresetn && (@OWED@) && !is_held_up ? waited + 1'b1 : '0;

  always @(posedge aclk) begin
    if (!aresetn) begin
      `MX_RULE(quiet_in_reset, !(@HANDSHAKES@))
    end else if (was_reset) begin
      `MX_RULE(no_packet_lost, waited <= W'(PATIENCE))
@STATUS@`ifdef FORMAL
      stalled_beat_leaves: cover (m_axis_gives && m_axis_was_refused && m_axis_tlast);
`endif
    end
  end
@SENDERS@
  wire unused = &{@DATA@};
