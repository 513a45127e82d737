// What a packer with its own shifter must do in one cycle. It follows words.sv.
//
// The bits inside are read as one number, `queue`. If each cycle only takes words from its low end
// and adds chunks at its high end, then every byte comes out once and in order, in any run.

  wire [15:0] length = fill * CELL, next_length = next_fill * CELL;
  wire [15:0] left = !gives ? length : ends ? 0 : length - BUS;
  assign queue = fill != 0 || closing ? buffer : 0;
  assign next_queue = next_fill != 0 || next_closing ? next_buffer : 0;
  assign {has_end, next_has_end} = {closing, next_closing};
  assign {has_word, ends} = {length >= BUS || closing, closing && length <= BUS};
  assign {arrives, arrives_last, arriving_status} = {moves, ends_packet, chunk_status};
  assign arriving = chunk << left;
  always @* for (int i = 0; i < BUS / 8; i++) bytes_held[i] = 8 * i < length;

  // The buffer's count rises by each chunk, and falls by each word.
  assign claim_length = next_length == left + (moves ? size : 0);
  // Each chunk lands directly above the bits that stay in the buffer, and changes none of them.
  assign claim_order = next_queue == ((gives ? queue >> BUS : queue) | (moves ? arriving : 0));
  // A packer that has no word to give takes the next chunk.
  assign claim_lively = has_word || waits_for_slot || core_send_rdy;
  // The buffer never overflows.
  assign invariant_capacity = length <= CAPACITY && (closing || length % STRIDE == 0);
  // The buffer is zero above the bits that it holds.
  assign invariant_zeros = queue >> length == 0;
  assign idle_buffer = {fill, closing} == 0;
