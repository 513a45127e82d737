// What the parts around a converter's core must do in one cycle, up to the packer.
// around_properties.py puts the design's parameters and signals in front, and other files after.

  // ---- Before the core: whole blocks, with what belongs to their packet.
  logic [LANES-1:0] lane_kept;
  logic [7:0] blocks_with_data;
  logic has_dropped, has_bad_keep;
  always @* begin
    {blocks_with_data, has_dropped, has_bad_keep} = 0;
    for (int i = 0; i < LANES; i++) begin
      lane_kept[i] = &s_axis_tkeep[i*FLOAT_BYTES+:FLOAT_BYTES];
      if (lane_kept[i]) blocks_with_data = i / BLOCK_SIZE + 1;
      if (!lane_kept[i]) has_dropped = 1;
      if (has_dropped && s_axis_tkeep[i*FLOAT_BYTES+:FLOAT_BYTES] != 0) has_bad_keep = 1;
    end
    if (has_dropped && !s_axis_tlast) has_bad_keep = 1;
  end
  wire enters = core_recv_val && core_recv_rdy;
  wire takes = s_axis_tvalid && s_axis_tready;

  // Each input beat enters the core once, and the input waits while fillers do.
  assign claim_entry = core_recv_val == (s_axis_tvalid || frame_padding) &&
      s_axis_tready == (core_recv_rdy && !frame_padding);
  // The core gets a beat's values, and the lanes that tkeep marks.
  assign claim_lanes = core_recv_values == s_axis_tdata && core_recv_random_bits == random_bits &&
      core_recv_kept == (frame_padding ? 0 : lane_kept);
  // The core gets tlast on a packet's last beat, and on the fillers after it.
  assign claim_last = core_recv_last == (s_axis_tlast || frame_padding);
  // A block makes bytes unless it begins on a last beat, with no kept lane in it or after it.
  assign claim_blocks = PIPELINED ? frame_beat != 0 || core_recv_may_be_empty == s_axis_tlast :
      (BEATS == 1 || next_frame_made == core_recv_blocks) &&
      core_recv_blocks == (frame_beat != 0 ? frame_made : s_axis_tlast ? blocks_with_data : BLOCKS);
  // The format code or tensor scale of a packet's first beat holds for the whole packet.
  assign claim_side = !HAS_SIDE || next_side == core_recv_side &&
      core_recv_side == (is_open || frame_padding ? side : given_side) &&
      next_is_open == (takes ? !s_axis_tlast : is_open);
  // Fillers follow a short block until it is whole.
  assign claim_fillers = next_frame_beat == (frame_beat + enters) % BEATS &&
      next_frame_padding == (enters ? core_recv_last && frame_beat != BEATS - 1 : frame_padding);
  // A beat is marked as malformed exactly if its tkeep breaks the layout's rules.
  assign claim_malformed = !STATUS || (core_recv_flaws != 0) == (has_bad_keep && !frame_padding);

  // ---- After the core: the chunk that the layout makes of a beat.
  localparam PART = LANES / BLOCKS, HALF = BEATS / 2, ROOM = CAPACITY + CHUNK + BUS;
  // A pipelined core counts blocks on every beat, and the count of a block's first beat holds.
  wire [7:0] blocks = PIPELINED && beat != 0 ? began_well : core_send_blocks;
  wire [3:0] width = WIDTHS >> 4 * core_send_side[2:0];
  wire has_scale = !PLANES && beat == (GGUF ? HALF : 0);
  logic [LANES*BITS-1:0] codes;
  logic [8*BLOCKS-1:0] scales;
  logic [ROOM-1:0] chunk;
  logic [15:0] size;
  always @* begin
    for (int i = 0; i < LANES; i++)
      codes[i*BITS+:BITS] = KEEPS_ZERO || core_send_kept[i] ? core_send_codes[i*BITS+:BITS] : 0;
    for (int j = 0; j < BLOCKS; j++)
      scales[8*j+:8] = j < blocks ? core_send_scale[8*j+:8] : 0;
  end

  logic [ROOM-1:0] of_width[2:8];
  for (genvar w = 2; w <= 8; w++) begin : each_width
    localparam ELEMENTS = (GGUF && BEATS > 1 ? 2 : 1) * PART * w;
    localparam SPAN = ELEMENTS + (PLANES ? 0 : 8);
    if (w <= BITS && BUILT[w]) begin : built
      logic [ROOM-1:0] led;
      always @* begin
        led = 0;
        for (int j = 0; j < BLOCKS; j++) begin
          if (!PLANES) led[j*SPAN+:8] = scales[8*j+:8];
          for (int i = 0; i < PART; i++) begin
            if (!GGUF) led[j*SPAN+SPAN-ELEMENTS+i*w+:w] = codes[(j*PART+i)*BITS+:w];
            else if (BEATS == 1) led[j*SPAN+8+i%16*8+i/16*4+:4] = codes[(j*PART+i)*4+:4];
            else led[8+8*i+:8] = {codes[4*i+:4], halves[4*i+:4]};
          end
        end
      end
      assign of_width[w] = width != w ? 0 : PLANES || has_scale ? led : led >> 8;
    end else begin : absent
      assign of_width[w] = 0;
    end
  end
  always @* begin
    chunk = of_width[2] | of_width[3] | of_width[4] | of_width[5] | of_width[6] | of_width[7] |
        of_width[8];
    size = blocks * ((GGUF && BEATS > 1 ? 2 : 1) * PART * width + (has_scale ? 8 : 0));
    if (GGUF && beat < HALF) {chunk, size} = 0;
  end

  // The framer and the core's own proof give these: only a packet's last beats lack a block, and
  // such a block has no kept lane, so its codes are zero.
  assign assumed_blocks = !core_send_val ||
      blocks <= BLOCKS && chunk >> size == 0 && (blocks == BLOCKS || core_send_last);

  wire moves = core_send_val && core_send_rdy, ends_packet = core_send_last && beat == BEATS - 1;
  logic has_nan;
  always @* begin
    has_nan = 0;
    for (int j = 0; j < BLOCKS; j++) if ((scales[8*j+:8] & NAN) == NAN) has_nan = 1;
  end
  wire [1:0] all_events = events | {core_send_malformed[0], has_nan};
  wire [1:0] chunk_status = ends_packet ? all_events : 0;

  // The beats of each block are counted as they leave the core.
  assign claim_beat = next_beat == (beat + moves) % BEATS &&
      (!PIPELINED || BEATS == 1 || next_began_well == (moves ? blocks : began_well));
  // The first half of a gguf block waits for the second.
  assign claim_halves = !GGUF || BEATS == 1 ||
      next_halves == (moves ? {codes, halves} >> 4 * LANES : halves);
  // The status collects the NaN scales and malformed beats of one packet.
  assign claim_events = !STATUS || next_events == (!moves ? events : ends_packet ? 0 : all_events);

  // ---- The second stream of `planes`.
  wire scales_sound, scales_move, has_scales, has_slot;
  wire [9*BLOCKS:0] oldest_scales;
  wire [BLOCKS-1:0] present = ~({BLOCKS{1'b1}} << blocks);
  wire [9*BLOCKS:0] chunk_scales = {scales, present, core_send_last};
  ring #(9 * BLOCKS + 1, SLOTS) fifo (
      held, next_held, head, next_head, tail, next_tail, slots, next_slots,
      moves && beat == 0, chunk_scales, has_scales && m_axis_scale_tready,
      has_scales, has_slot, oldest_scales, scales_sound, scales_move
  );
  wire waits_for_slot = PLANES && !has_slot;

  // Each block's scale passes the FIFO of scales once, and never overflows it.
  assign claim_scales = !PLANES || scales_move;
  // The stream of scales shows the oldest in their FIFO.
  assign claim_scales_shown = !PLANES || m_axis_scale_tvalid == has_scales && (!has_scales ||
      {m_axis_scale_tdata, m_axis_scale_tkeep, m_axis_scale_tlast} == oldest_scales);
  // The FIFO of scales holds those of a whole word, so a decoder wired to it never locks up.
  assign claim_scale_slots = !PLANES || (SLOTS - 1 - PIPELINED) * BEATS * LANES * NARROWEST >= BUS;
  // The count of the FIFO of scales agrees with its pointers.
  assign invariant_scales = !PLANES || scales_sound;

  assign idle_blocks = {frame_beat, frame_padding, is_open, beat, events, held, head, tail} == 0;
  assign quiet = !m_axis_tvalid && !m_axis_scale_tvalid && (core_recv_rdy || !s_axis_tready);
