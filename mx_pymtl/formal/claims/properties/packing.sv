// What the parts around a converter's core must do in one cycle, from any state that is `sound`.
//
// The bits inside are read as one number, `queue`. If each cycle only takes words from its low end
// and adds chunks at its high end, then every byte comes out once and in order, in any run.
// around_properties.py puts the design's parameters and signals in front.

  // ---- Before the core: whole blocks, with what belongs to their packet.
  logic [LANES-1:0] lane_kept;
  logic [7:0] blocks_with_data;
  always @* begin
    blocks_with_data = 0;
    for (int i = 0; i < LANES; i++) begin
      lane_kept[i] = &s_axis_tkeep[i*FLOAT_BYTES+:FLOAT_BYTES];
      if (lane_kept[i]) blocks_with_data = i / BLOCK_SIZE + 1;
    end
  end
  wire enters = core_recv_val && core_recv_rdy;
  wire takes = s_axis_tvalid && s_axis_tready;
  assign framed =
      core_recv_val == (s_axis_tvalid || frame_padding) &&
      s_axis_tready == (core_recv_rdy && !frame_padding) &&
      core_recv_values == s_axis_tdata && core_recv_random_bits == random_bits &&
      core_recv_kept == (frame_padding ? 0 : lane_kept) &&
      core_recv_last == (s_axis_tlast || frame_padding) &&
      core_recv_blocks ==
          (frame_beat != 0 ? frame_made : s_axis_tlast ? blocks_with_data : BLOCKS) &&
      core_recv_side == (is_open || frame_padding ? side : given_side) &&
      next_side == core_recv_side &&
      (!HAS_SIDE || next_is_open == (takes ? !s_axis_tlast : is_open)) &&
      (BEATS == 1 || next_frame_made == core_recv_blocks) &&
      next_frame_beat == (frame_beat + enters) % BEATS &&
      next_frame_padding == (enters ? core_recv_last && frame_beat != BEATS - 1 : frame_padding);

  // ---- After the core: the chunk that the layout makes of a beat.
  localparam PART = LANES / BLOCKS, HALF = BEATS / 2, ROOM = CAPACITY + CHUNK + BUS;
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
      scales[8*j+:8] = j < core_send_blocks ? core_send_scale[8*j+:8] : 0;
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
    size = core_send_blocks * ((GGUF && BEATS > 1 ? 2 : 1) * PART * width + (has_scale ? 8 : 0));
    if (GGUF && beat < HALF) {chunk, size} = 0;
  end

  // The framer and the core's own proof give these: only a packet's last beats lack a block, and
  // such a block has no kept lane, so its codes are zero.
  assign assumed = core_send_blocks <= BLOCKS && (core_send_blocks == BLOCKS || core_send_last) &&
      chunk >> size == 0;

  // ---- The queue.
  wire [15:0] length = fill * CELL, next_length = next_fill * CELL;
  wire [ROOM-1:0] queue = fill != 0 || closing ? buffer : 0;
  wire [ROOM-1:0] next_queue = next_fill != 0 || next_closing ? next_buffer : 0;
  wire has_word = length >= BUS || closing, ends = closing && length <= BUS;
  wire gives = has_word && m_axis_tready, moves = core_send_val && core_send_rdy;
  wire [15:0] left = !gives ? length : ends ? 0 : length - BUS;
  wire stays_closing = closing && !(gives && ends);

  logic [BUS/8-1:0] bytes_held;
  always @* for (int i = 0; i < BUS / 8; i++) bytes_held[i] = 8 * i < length;

  wire scales_sound, scales_move, has_scales, has_slot;
  wire [9*BLOCKS:0] oldest_scales;
  wire [BLOCKS-1:0] present = ~({BLOCKS{1'b1}} << core_send_blocks);
  ring #(9 * BLOCKS + 1, SLOTS) fifo (
      held, next_held, head, next_head, tail, next_tail, slots, next_slots,
      moves && beat == 0, {scales, present, core_send_last}, has_scales && m_axis_scale_tready,
      has_scales, has_slot, oldest_scales, scales_sound, scales_move
  );

  assign idle = {frame_beat, frame_padding, is_open, beat, fill, closing, held, head, tail} == 0;
  assign sound = length <= CAPACITY && queue >> length == 0 && (closing || length % STRIDE == 0) &&
      (!PLANES || scales_sound);
  assign quiet = !m_axis_tvalid && !m_axis_scale_tvalid && (core_recv_rdy || !s_axis_tready);
  assign in_order =
      next_length == left + (moves ? size : 0) &&
      next_queue == ((gives ? queue >> BUS : queue) | (moves ? chunk << left : 0)) &&
      next_closing == (moves ? core_send_last && beat == BEATS - 1 : stays_closing) &&
      !(moves && (stays_closing || (has_word && !gives))) &&
      next_beat == (beat + moves) % BEATS &&
      (!GGUF || BEATS == 1 || next_halves == (moves ? {codes, halves} >> 4 * LANES : halves)) &&
      (!PLANES || scales_move);
  assign shown =
      m_axis_tvalid == has_word &&
      (!has_word ||
       {m_axis_tdata, m_axis_tkeep, m_axis_tlast} == {queue[BUS-1:0], bytes_held, ends}) &&
      (!PLANES || m_axis_scale_tvalid == has_scales) &&
      (!PLANES || !has_scales ||
       {m_axis_scale_tdata, m_axis_scale_tkeep, m_axis_scale_tlast} == oldest_scales);
  // A full FIFO has a scale whose elements have all left, so a decoder can always take one.
  assign lively = (has_word || (PLANES && !has_slot) || core_send_rdy) &&
      (!PLANES || (SLOTS - 1) * BEATS * LANES * NARROWEST >= BUS);
endmodule
