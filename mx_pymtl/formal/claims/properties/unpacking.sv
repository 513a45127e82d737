// What the parts around a decoder's core must do in one cycle, from any state that is `sound`.
//
// The unread bits, `queue`, are the top of the buffer. If each cycle only takes chunks from their
// low end, and adds words above them that push none out, then every byte is used once and in order.
// around_properties.py puts the design's parameters and signals in front.

  localparam PART = LANES / BLOCKS, HALF = BEATS / 2, ROOM = CAPACITY + CHUNK + BUS;
  wire [15:0] length = fill * STRIDE, next_length = next_fill * STRIDE;
  wire [CAPACITY+ROOM-1:0] raised = buffer << length;
  wire [ROOM-1:0] queue = raised >> CAPACITY;
  // A mark for each cell of the queue that is inside its packet.
  wire [ROOM/CELL:0] marks = flags >> (CAPACITY - length) / CELL;

  // ---- The chunk at its low end, and what the layout says that it holds.
  wire [3:0] width = WIDTHS >> 4 * side[2:0];
  wire is_paired = GGUF && BEATS > 1, has_scale = !PLANES && beat == 0;
  wire [15:0] size = is_paired && beat >= HALF ? 0 :
      BLOCKS * ((is_paired ? 2 : 1) * PART * width + (has_scale ? 8 : 0));
  wire [ROOM-1:0] led = PLANES || has_scale ? queue : queue << 8;

  logic [LANES*BITS-1:0] codes;
  logic [8*BLOCKS-1:0] inline_scales, scales;
  logic [BLOCKS-1:0] present;
  logic [4*LANES-1:0] high_halves;
  always @* begin
    {codes, inline_scales, present, high_halves} = 0;
    for (int w = 2; w <= BITS; w++) begin
      if (BUILT[w] && width == w) begin
        for (int j = 0; j < BLOCKS; j++) begin
          inline_scales[8*j+:8] = has_scale ? led[j*(8+PART*w)+:8] : held_scale;
          present[j] = beat != 0 || marks[j*(PART*w+(PLANES ? 0 : 8))/CELL];
          for (int i = 0; i < PART; i++) begin
            if (!GGUF)
              codes[(j*PART+i)*BITS+:BITS] = led[(j*PART+i)*w+(PLANES ? 0 : 8*j+8)+:BITS] % 2 ** w;
            else if (BEATS == 1) codes[(j*PART+i)*BITS+:BITS] = led[j*136+8+i%16*8+i/16*4+:4];
            else begin
              codes[i*BITS+:BITS] = beat < HALF ? led[8+8*i+:4] : halves[4*i+:4];
              high_halves[4*i+:4] = led[12+8*i+:4];
            end
          end
        end
      end
    end
  end

  wire scales_sound, scales_move, has_scales, has_slot;
  wire [8*BLOCKS-1:0] oldest_scales;
  always @* begin
    for (int j = 0; j < BLOCKS; j++)
      scales[8*j+:8] = !PLANES ? inline_scales[8*j+:8] : present[j] ? oldest_scales[8*j+:8] : 0;
  end

  // A packet ends with the beat that no byte follows. A last word that is empty, and that comes
  // after whole beats, gives a beat with no block.
  wire is_empty = !present[0], is_final = beat == BEATS - 1;
  wire [15:0] rest = length >= size ? length - size : 0;
  wire [ROOM/CELL:0] marks_after = marks >> size / CELL;
  wire ends = is_empty || (closing && is_final && !marks_after[0] && rest != BUS);
  wire has_chunk = length >= size || closing;
  wire offers = has_chunk && (!PLANES || has_scales || is_empty);
  wire pops = offers && core_recv_rdy, moves = pops && !is_empty;
  assign framed = core_recv_val == offers && (!offers ||
      {core_recv_codes, core_recv_scale, core_recv_present, core_recv_last, core_recv_side} ==
      {codes, scales, present, ends, side});

  // ---- The word that comes in. A byte that is not kept counts as zero.
  logic [BUS-1:0] word;
  logic [BUS/CELL-1:0] word_marks;
  always @* begin
    {word, word_marks} = 0;
    for (int i = 0; i < BUS / 8; i++) word[8*i+:8] = s_axis_tkeep[i] ? s_axis_tdata[8*i+:8] : 0;
    for (int i = 0; i < BUS / CELL; i++) word_marks[i] = !s_axis_tlast || s_axis_tkeep[i*CELL/8];
  end
  wire takes = s_axis_tvalid && s_axis_tready, finishes = pops && ends;
  wire [15:0] left = finishes ? 0 : pops ? rest : length;

  ring #(8 * BLOCKS, SLOTS) fifo (
      held, next_held, head, next_head, tail, next_tail, slots, next_slots,
      s_axis_scale_tvalid && s_axis_scale_tready && s_axis_scale_tkeep[0], s_axis_scale_tdata,
      moves && is_final, has_scales, has_slot, oldest_scales, scales_sound, scales_move
  );

  logic [LANES*FLOAT_BYTES-1:0] bytes_present;
  always @* begin
    for (int i = 0; i < LANES * FLOAT_BYTES; i++)
      bytes_present[i] = core_send_present[i/FLOAT_BYTES/PART];
  end

  assign assumed = 1;
  assign idle = {is_open, beat, fill, closing, held, head, tail} == 0;
  // Until its last word, all of a packet is marked. Nothing is left of a packet that has ended.
  assign sound = length <= CAPACITY && (!PLANES || scales_sound) &&
      (closing || marks == ~({ROOM / CELL + 1{1'b1}} << length / CELL)) &&
      (!HAS_SIDE || (closing ? !is_open : is_open || {fill, beat} == 0));
  assign quiet = !s_axis_tready && !s_axis_scale_tready && (core_send_val || !m_axis_tvalid);
  assign in_order =
      next_length == left + (takes ? BUS : 0) &&
      next_buffer == (takes ? {word, buffer} >> BUS : buffer) &&
      next_flags == (takes ? {word_marks, flags} >> BUS / CELL : flags) &&
      next_closing == (takes ? s_axis_tlast : closing && !finishes) &&
      !(takes && closing && !finishes) &&
      next_beat == (beat + moves) % BEATS &&
      (PLANES || BEATS == 1 || next_held_scale == scales) &&
      (!is_paired || next_halves == (moves ? {high_halves, halves} >> 4 * LANES : halves)) &&
      (!HAS_SIDE || next_is_open == (takes ? !s_axis_tlast : is_open)) &&
      next_side == (takes && !is_open ? given_side : side) &&
      (!PLANES || scales_move);
  assign shown = core_send_rdy == m_axis_tready &&
      {m_axis_tvalid, m_axis_tdata, m_axis_tkeep, m_axis_tlast} ==
      {core_send_val, core_send_values, bytes_present, core_send_last};
  assign lively = (has_chunk || s_axis_tready) && (!PLANES || s_axis_scale_tready == has_slot);
endmodule
