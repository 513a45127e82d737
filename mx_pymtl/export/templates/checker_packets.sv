
  // ---- @S@. The bytes of a packet are a multiple of @UNIT@.
  wire @S@_gives = @S@_tvalid && @S@_tready;
  wire [@PAYLOAD_BITS@-1:0] @S@_payload = {@PAYLOAD@};
  logic [@PAYLOAD_BITS@-1:0] @S@_refused;
  logic @S@_was_refused;
  // The packets that are all in and not all out, and the bytes that are out of a unit.
  logic [W-1:0] @S@_owed;
  logic [10:0] @S@_begun;
  wire [10:0] @S@_after = (@S@_begun + 11'($countones(@S@_tkeep))) % 11'd@UNIT@;

  always @(posedge aclk) begin
    @S@_refused <= @S@_payload;
    if (!aresetn) begin
      {@S@_was_refused, @S@_owed, @S@_begun} <= '0;
    end else begin
      @S@_was_refused <= @S@_tvalid && !@S@_tready;
      @S@_owed <= @S@_owed + W'(packet_enters) - W'(@S@_gives && @S@_tlast);
      if (@S@_gives) @S@_begun <= @S@_after;
    end
    if (aresetn && was_reset) begin
      `MX_RULE(@R@refused_beat_holds,
          !@S@_was_refused || (@S@_tvalid && @S@_payload === @S@_refused))
      `MX_RULE(@R@within_capacity, @S@_owed <= W'(CAPACITY))
      if (@S@_tvalid) begin
        `MX_RULE(@R@no_packet_invented, !@S@_tlast || @S@_owed != 0)
        `MX_RULE(@R@full_until_last, @S@_tlast || &@S@_tkeep)
        `MX_RULE(@R@low_bytes_kept, (@S@_tkeep & (@S@_tkeep + 1'b1)) == '0)
        `MX_RULE(@R@whole_blocks, !@S@_tlast || @S@_after == 0)
      end
    end
  end
