// What the parts around a decoder's core must do in one cycle, apart from the unpacker's control.
// around_properties.py puts the design's parameters and signals in front, and an unpacker's file
// after.
//
// The unread bits are the top of the buffer. If each cycle only takes chunks from their low end,
// and adds words above them that push none out, then every byte is used once and in order.

  localparam PART = LANES / BLOCKS, HALF = BEATS / 2, ROOM = CAPACITY + CHUNK + BUS;
  wire is_paired = GGUF && BEATS > 1;

  // An unpacker's file says what these are. `queue` starts with the next chunk, and `marks` has a
  // one for each of its cells that is inside the packet. `goes_on` is high if the packet has
  // another word. The buffer is `emptied` when it has no more use for that packet.
  wire has_chunk, goes_on, emptied, chunk_malformed;
  wire [31:0] chunk_side;
  wire [ROOM-1:0] queue;
  wire [ROOM/CELL:0] marks;
  wire [15:0] length = fill * STRIDE, next_length = next_fill * STRIDE, left;

  // ---- The word that comes in. A byte that is not kept counts as zero.
  logic [BUS-1:0] word;
  logic [BUS/CELL-1:0] word_marks;
  logic has_dropped, has_bad_keep;
  always @* begin
    {word, word_marks, has_dropped, has_bad_keep} = 0;
    for (int i = 0; i < BUS / 8; i++) begin
      word[8*i+:8] = s_axis_tkeep[i] ? s_axis_tdata[8*i+:8] : 0;
      // A block is whole cells, so a packet that ends inside a cell ends inside a block.
      if (s_axis_tkeep[i] ? has_dropped : !has_dropped && 8 * i % CELL != 0) has_bad_keep = 1;
      if (!s_axis_tkeep[i]) has_dropped = 1;
    end
    if (has_dropped && !s_axis_tlast) has_bad_keep = 1;
    for (int i = 0; i < BUS / CELL; i++) word_marks[i] = !s_axis_tlast || s_axis_tkeep[i*CELL/8];
  end
  wire takes = s_axis_tvalid && s_axis_tready;
  wire [ROOM/CELL:0] unread_marks = flags >> (CAPACITY - length) / CELL;

  // The buffer's count rises by each word, and falls by each chunk.
  assign claim_length = next_length == left + (takes ? BUS : 0);
  // Each word enters the buffer once, with zeros for the bytes that are not kept.
  assign claim_word = next_buffer == (takes ? {word, buffer} >> BUS : buffer);
  // The buffer marks which cells of a packet's last word are kept.
  assign claim_flags = next_flags == (takes ? {word_marks, flags} >> BUS / CELL : flags);
  // The buffer knows when it holds the end of a packet, and takes no word behind it.
  assign claim_closing = next_closing == (takes ? s_axis_tlast : closing && !emptied) &&
      !(takes && closing && !emptied);
  // The format code or tensor scale of a packet's first beat holds for the whole packet.
  assign claim_side = next_side == (takes && !is_open ? given_side : side) &&
      (!HAS_SIDE && !STATUS || next_is_open == (takes ? !s_axis_tlast : is_open));
  // A packet is marked as malformed from the first beat whose tkeep breaks the layout's rules.
  assign claim_malformed = !STATUS ||
      next_malformed == (takes ? has_bad_keep || (malformed && is_open) : malformed);
  // The buffer never overflows.
  assign invariant_capacity = length <= CAPACITY;
  // Until its last word, all of a packet counts as kept.
  assign invariant_marks = closing || unread_marks == ~({ROOM / CELL + 1{1'b1}} << length / CELL);

  // ---- The chunk, and what the layout says that it holds.
  wire [3:0] width = WIDTHS >> 4 * chunk_side[2:0];
  wire has_scale = !PLANES && beat == 0;
  wire [15:0] size = is_paired && beat >= HALF ? 0 :
      BLOCKS * ((is_paired ? 2 : 1) * PART * width + (has_scale ? 8 : 0));
  wire [ROOM-1:0] led = PLANES || has_scale ? queue : queue << 8;

  logic [LANES*BITS-1:0] codes;
  logic [8*BLOCKS-1:0] inline_scales, scales;
  logic [BLOCKS-1:0] present;
  logic [4*LANES-1:0] high_halves;
  logic has_begun;
  always @* begin
    {codes, inline_scales, present, high_halves} = 0;
    has_begun = 1;
    for (int w = 2; w <= BITS; w++) begin
      if (BUILT[w] && width == w) begin
        for (int j = 0; j < BLOCKS; j++) begin
          inline_scales[8*j+:8] = has_scale ? led[j*(8+PART*w)+:8] : held_scale;
          has_begun = has_begun && marks[j*(PART*w+(PLANES ? 0 : 8))/CELL];
          present[j] = beat != 0 || has_begun;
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

  // ---- The scales of `planes`: the `saved` ones, and then the oldest beat in their FIFO.
  localparam COUNT = BLOCKS > 1 ? $clog2(BLOCKS) + 1 : 0;
  logic [7:0] kept_scales, wanted;
  always @* begin
    {kept_scales, wanted} = 0;
    for (int j = 0; j < BLOCKS; j++) begin
      if (s_axis_scale_tkeep[j]) kept_scales = j + 1;
      if (present[j]) wanted = j + 1;
    end
  end
  wire scales_sound, scales_move, has_entry, has_slot;
  wire [8*BLOCKS+COUNT-1:0] oldest, new_entry = {kept_scales, s_axis_scale_tdata[8*BLOCKS-1:0]};
  wire [7:0] in_entry = !has_entry ? 0 : BLOCKS > 1 ? oldest >> 8 * BLOCKS : 1;
  wire [16*BLOCKS-1:0] all_ones = ~0;
  wire [16*BLOCKS-1:0] on_hand =
      leftovers & ~(all_ones << 8 * saved) | oldest[8*BLOCKS-1:0] << 8 * saved;
  wire has_scales = !PLANES || saved + in_entry >= wanted;
  logic has_nan, is_cut;
  always @* begin
    {has_nan, is_cut} = 0;
    for (int j = 0; j < BLOCKS; j++) begin
      scales[8*j+:8] = !PLANES ? inline_scales[8*j+:8] : present[j] ? on_hand[8*j+:8] : 0;
      if ((scales[8*j+:8] & NAN) == NAN) has_nan = 1;
      if (present[j] && size != 0 && !marks[(j+1)*(size/BLOCKS/CELL)-1]) is_cut = 1;
    end
  end

  // ---- The beat for the core. A packet ends with the beat that no byte follows. A last word that
  // is empty, and that comes after whole beats, gives a beat with no block.
  wire is_empty = !present[0], is_final = beat == BEATS - 1;
  wire [ROOM/CELL:0] marks_after = marks >> size / CELL;
  wire has_more = marks_after[0] && present[BLOCKS-1];
  wire ends = is_empty || (is_final && !has_more && !goes_on);
  wire offers = has_chunk && (has_scales || is_empty);
  wire pops = offers && core_recv_rdy, moves = pops && !is_empty, finishes = pops && ends;
  wire [1:0] all_events = events | {chunk_malformed || is_cut, has_nan};

  // A beat is offered to the core exactly when its chunk and its scales are there.
  assign claim_offer = core_recv_val == offers;
  // The core gets the elements of the next chunk, each in its lane.
  assign claim_codes = !offers || core_recv_codes == codes;
  // The core gets each block's own scale, and its packet's format code or tensor scale.
  assign claim_scale = (!offers || core_recv_scale == scales && core_recv_side == chunk_side) &&
      (PLANES || BEATS == 1 || next_held_scale == scales);
  // A block is decoded exactly if its first byte is kept, and those of the blocks before it.
  assign claim_present = !offers || core_recv_present == present;
  // The core gets tlast on the beat that no byte of the packet follows.
  assign claim_last = !offers || core_recv_last == ends;
  // The beats of each block are counted as they enter the core.
  assign claim_beat = next_beat == (beat + moves) % BEATS;
  // The high halves of a gguf block's bytes wait for the block's second half.
  assign claim_halves = !is_paired ||
      next_halves == (moves ? {high_halves, halves} >> 4 * LANES : halves);
  // The status collects a packet's NaN scales and flaws, and goes with its last beat.
  assign claim_events = !STATUS || (!offers || core_recv_status == (ends ? all_events : 0)) &&
      next_events == (!pops ? events : ends ? 0 : all_events);

  wire [7:0] used_scales = moves && is_final ? wanted : 0;
  wire takes_entry = has_entry && saved + in_entry - used_scales < BLOCKS;
  wire [7:0] still_saved = saved + (takes_entry ? in_entry : 0) - used_scales;
  ring #(8 * BLOCKS + COUNT, SLOTS) fifo (
      held, next_held, head, next_head, tail, next_tail, slots, next_slots,
      s_axis_scale_tvalid && s_axis_scale_tready && s_axis_scale_tkeep[0], new_entry, takes_entry,
      has_entry, has_slot, oldest, scales_sound, scales_move
  );
  // The FIFO gives only what it was given, and no beat has more scales than this.
  assign assumed_scales = in_entry <= BLOCKS;
  // Each beat of scales passes their FIFO once, and is taken whenever that has room.
  assign claim_scales = !PLANES || scales_move && s_axis_scale_tready == has_slot;
  // Each block uses one scale, and the others of a beat are saved for later blocks.
  assign claim_saved = !PLANES || BLOCKS == 1 || next_saved == still_saved &&
      ((next_leftovers ^ on_hand >> 8 * used_scales) & ~(all_ones << 8 * still_saved)) == 0;
  // The count of the FIFO of scales agrees with its pointers.
  assign invariant_scales = !PLANES || scales_sound;

  // ---- The output.
  logic [LANES*FLOAT_BYTES-1:0] bytes_present;
  always @* begin
    for (int i = 0; i < LANES * FLOAT_BYTES; i++)
      bytes_present[i] = core_send_present[i/FLOAT_BYTES/PART];
  end
  // The output is the core's, and its tkeep marks the blocks that are present.
  assign claim_shown = core_send_rdy == m_axis_tready && (!STATUS || status == core_send_status) &&
      {m_axis_tvalid, m_axis_tdata, m_axis_tkeep, m_axis_tlast} ==
      {core_send_val, core_send_values, bytes_present, core_send_last};

  assign idle_blocks = {is_open, beat, fill, closing, events, saved, held, head, tail} == 0;
  assign quiet = !s_axis_tready && !s_axis_scale_tready && (core_send_val || !m_axis_tvalid);

