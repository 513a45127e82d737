// What the parts before a converter's pipelined shifter must do in one cycle. It follows packing.sv.

  // `offset` is where the last chunk ended in its word.
  wire [15:0] start = offset * STRIDE, next_start = next_offset * STRIDE;
  wire [CHUNK/CELL-1:0] chunk_marks = ~({CHUNK / CELL{1'b1}} << size / CELL);
  logic is_amount_right;
  always @* begin
    is_amount_right = 1;
    for (int n = 0; n < LEVELS; n++)
      if (amount_copies[n*SLICES+:SLICES] != {SLICES{offset[n]}}) is_amount_right = 0;
  end

  // The shifter's proof gives this: it is ready unless its output stalled in the cycle before.
  assign assumed_ready = !PLANES || !admits || shifter_recv_rdy;

  // Each chunk enters the shifter once, except an empty one that no packer needs.
  assign claim_shifter_entry =
      (moves && (HAS_PACKER || size != 0 || ends_packet)) == (shifter_recv_val && shifter_recv_rdy);
  // A chunk is admitted unless the shifter stalls, or the FIFO of scales is nearly full.
  assign claim_admits = !PLANES ? core_send_rdy == shifter_recv_rdy : core_send_rdy == admits &&
      next_admits == (!(shifter_send_val && !shifter_send_rdy) && $countones(held) < SLOTS - 1);
  // The shifter gets each chunk as it lies in memory, with its size, its tlast and its status.
  assign claim_chunk = !core_send_val ||
      shifter_recv_chunk[CHUNK-1:0] == chunk && size <= CHUNK &&
      shifter_recv_marks[CHUNK/CELL-1:0] == chunk_marks && shifter_recv_last == ends_packet &&
      (!STATUS || shifter_recv_status == chunk_status);
  // After a chunk that lacks a block, all that follow in the packet are empty, and may go anywhere.
  wire is_any_start_right = moves && !ends_packet && blocks != BLOCKS && BEATS > 1;
  // Each chunk is shifted to where the one before it ended, or to 0 if it starts a packet.
  assign claim_offset = is_amount_right && (is_any_start_right ||
      next_start == (!moves ? start : ends_packet ? 0 : (start + size) % BUS));
  // The FIFO of scales has room for the beat that is admitted.
  assign invariant_admits = !PLANES || !admits || has_slot;
  assign idle_aligner = offset == 0;
