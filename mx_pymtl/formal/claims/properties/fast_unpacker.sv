// What the parts before and after a decoder's pipelined shifter must do in one cycle. It follows
// unpacking.sv.

  // ---- Before the shifter. The unpacker steps through a last word as if all of it were kept, and
  // then to the end of a block.
  wire [3:0] paced_width = WIDTHS >> 4 * side[2:0];
  wire [15:0] step = is_paired && paced_beat >= HALF ? 0 :
      BLOCKS * ((is_paired ? 2 : 1) * PART * paced_width + (!PLANES && paced_beat == 0 ? 8 : 0));
  wire [15:0] rest = length >= step ? length - step : 0;
  wire can_step = length >= step || closing, steps = can_step && shifter_recv_rdy;
  wire is_spent = closing && paced_beat == BEATS - 1 && rest == 0;
  assign emptied = steps && is_spent;
  assign left = steps ? rest : length;
  logic is_amount_right;
  always @* begin
    is_amount_right = 1;
    for (int n = 0; n < LEVELS; n++)
      if (amount_copies[n*SLICES+:SLICES] != {SLICES{fill[n]}}) is_amount_right = 0;
  end

  logic is_room_right;
  always @* begin
    is_room_right = 1;
    for (int n = 0; n < $bits(no_room); n++)
      if (no_room[n] != (closing || length > LIMIT + SIZES[16*n+:16])) is_room_right = 0;
  end

  // The shifter is offered a chunk exactly when the buffer has one, or the end of a packet.
  assign claim_step = shifter_recv_val == can_step &&
      next_paced_beat == (paced_beat + steps) % BEATS;
  // The shifter gets the buffer, the place of the next chunk in it, and what is known of its packet.
  assign claim_window = is_amount_right && fill >> LEVELS == 0 &&
      shifter_recv_buffer[CAPACITY-1:0] == buffer &&
      shifter_recv_flags[CAPACITY/CELL-1:0] == flags && shifter_recv_side == side &&
      (!STATUS || shifter_recv_malformed == malformed);
  // The shifter is told whether a packet has another word, and which chunk uses up its last word.
  assign claim_spent = shifter_recv_goes_on == (!closing || rest >= BUS) &&
      shifter_recv_last == is_spent;
  // An unpacker that has no chunk to give takes the next word.
  assign claim_lively = can_step || s_axis_tready;
  // The buffer's count and its row of ones agree.
  assign invariant_count = filled == ~({CAPACITY / STRIDE{1'b1}} << fill);
  // The flags that say when a word may enter agree with the buffer's count.
  assign invariant_room = is_room_right;
  // Nothing is left of a packet that has ended.
  assign invariant_apart = !HAS_SIDE && !STATUS ||
      (closing ? !is_open : is_open || {fill, paced_beat} == 0);

  // ---- After the shifter. The chunk that uses up a packet's last word has tlast. The packet's
  // bytes end in that chunk or in an earlier one. After it, `beat` and `paced_beat` are both zero.
  assign queue = shifter_send_buffer[CHUNK-1:0];
  assign marks = shifter_send_flags[CHUNK/CELL:0];
  assign has_chunk = shifter_send_val && !skipping;
  assign goes_on = shifter_send_goes_on;
  assign chunk_side = shifter_send_side;
  assign chunk_malformed = shifter_send_malformed[0];
  wire leaves = shifter_send_val && shifter_send_rdy;

  // Each chunk leaves the shifter once, and those past the end of a packet are dropped.
  assign claim_trimmed = leaves == (pops || (shifter_send_val && skipping)) &&
      next_skipping == (leaves ? (skipping || ends) && !shifter_send_last : skipping);
  assign idle_shifter = {paced_beat, filled, skipping} == 0;
