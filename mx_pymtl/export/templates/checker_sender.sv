
  // ---- The sender on @S@. The bytes of its packets are a multiple of `size`.
  if (CHECK_SENDER) begin : @S@_sender
    wire takes = @S@_tvalid && @S@_tready;
    wire [@PAYLOAD_BITS@-1:0] payload = {@PAYLOAD@};
    logic [@PAYLOAD_BITS@-1:0] stalled_payload;
    logic was_stalled, is_open;
    // `begun` is the packet's bytes so far, modulo `size`. The packet's first beat sets `size`.
    logic [10:0] begun, first_size;
    wire [10:0] size = is_open ? first_size : @UNIT@;
    wire [10:0] after = (begun + 11'($countones(@S@_tkeep))) % size;

    always @(posedge aclk) begin
      stalled_payload <= payload;
      first_size <= size;
      if (!aresetn) begin
        {was_stalled, is_open, begun} <= '0;
      end else begin
        was_stalled <= @S@_tvalid && !@S@_tready;
        if (takes) {is_open, begun} <= @S@_tlast ? 12'd0 : {1'b1, after};
      end
      if (aresetn && was_reset) begin
        `MX_RULE(@R@holds_its_beat, !was_stalled || (@S@_tvalid && payload === stalled_payload))
        if (takes) begin
          `MX_RULE(@R@full_until_last, @S@_tlast || &@S@_tkeep)
          `MX_RULE(@R@low_bytes_kept, (@S@_tkeep & (@S@_tkeep + 1'b1)) == '0)
          `MX_RULE(@R@whole_@UNITS@, !@S@_tlast || after == 0)
        end
      end
    end
  end
