// What the packer after a converter's pipelined shifter must do in one cycle. It follows words.sv.
//
// The bits in the buffer are read as one number, `queue`. If each cycle only takes words from its
// low end and adds chunks at its high end, then every byte comes out once and in order, in any run.

  localparam CELLS = CAPACITY / CELL, IN_WORD = BUS / CELL, REACH = BUS - STRIDE + CHUNK;
  localparam SPAN = ROOM / CELL;

  // `filled` has a one for each cell that holds data.
  wire [SPAN-1:0] cells = filled, marks = shifter_send_marks[REACH/CELL-1:0];
  assign {has_end, next_has_end} = {last_word || drains, next_last_word || next_drains};
  wire [SPAN-1:0] left = !gives ? cells : ends ? 0 : cells >> IN_WORD;
  logic [15:0] words;
  logic [ROOM-1:0] mask, next_mask, new_bits;
  always @* begin
    words = 0;
    for (int n = 1; n * IN_WORD <= CELLS; n++) if (left[n*IN_WORD-1]) words = n;
  end
  wire [SPAN-1:0] added = marks << words * IN_WORD, reached = left | added;
  always @* begin
    {mask, next_mask} = 0;
    for (int i = 0; i < CELLS; i++) begin
      mask[i*CELL+:CELL] = {CELL{filled[i] || has_end}};
      next_mask[i*CELL+:CELL] = {CELL{next_filled[i] || next_has_end}};
    end
    for (int i = 0; i < SPAN; i++) new_bits[i*CELL+:CELL] = {CELL{added[i]}};
    for (int i = 0; i < BUS / 8; i++) bytes_held[i] = filled[8*i/CELL];
  end
  assign queue = buffer & mask;
  assign next_queue = next_buffer & next_mask;
  assign {has_word, ends} = {cells[IN_WORD-1] || has_end, has_end && !cells[IN_WORD]};
  assign arrives = shifter_send_val && shifter_send_rdy;
  assign {arrives_last, arriving_status} = {shifter_send_last, shifter_send_status[1:0]};
  assign arriving = shifter_send_chunk[REACH-1:0] << words * BUS;

  // The shifter's proof and claim_offset give this. A chunk starts where the one before it ended in
  // its word, and claim_length shows that the buffer ends there too.
  wire may_arrive = shifter_send_val && !stays_closing && !(has_word && !gives);
  assign assumed_placed = !may_arrive || (reached >> 1 & ~reached) == 0 && (left & added) == 0 &&
      (reached >> CHUNK / CELL & ~left) == 0 && (arriving & ~new_bits) == 0;

  logic is_zero_above;
  always @* begin
    is_zero_above = 1;
    for (int i = 0; i < CELLS; i++) if (!filled[i] && queue[i*CELL+:CELL] != 0) is_zero_above = 0;
  end

  // The buffer's count rises by each chunk, falls by each word, and never overflows.
  assign claim_length = next_filled == (arrives ? reached : left);
  // Each chunk lands directly above the bits that stay in the buffer, and changes none of them.
  assign claim_order = next_queue == ((gives ? queue >> BUS : queue) | (arrives ? arriving : 0));
  // A packer that has no word to give takes the next chunk.
  assign claim_lively = has_word || shifter_send_rdy;
  // The cells that hold data are the low ones.
  assign invariant_count = (cells >> 1 & ~cells) == 0;
  // The packer's flags agree with its count.
  assign invariant_flags = offered == {2{has_word}} && last_word == ends &&
      drains == {2{has_end && !ends}};
  // The buffer is zero above the end of a packet.
  assign invariant_zeros = is_zero_above;
  assign idle_buffer = {filled, offered, last_word, drains} == 0;
