// What an unpacker with its own shifter must do in one cycle. It follows unpacking.sv.

  wire [CAPACITY+ROOM-1:0] raised = buffer << length;
  wire [15:0] rest = length >= size ? length - size : 0;
  assign queue = raised >> CAPACITY;
  assign marks = unread_marks;
  assign has_chunk = length >= size || closing;
  assign goes_on = !closing || rest == BUS;
  assign emptied = finishes;
  assign chunk_side = side;
  assign chunk_malformed = malformed[0];
  assign left = finishes ? 0 : pops ? rest : length;

  // An unpacker that has no chunk to give takes the next word.
  assign claim_lively = has_chunk || s_axis_tready;
  // Nothing is left of a packet that has ended.
  assign invariant_apart = !HAS_SIDE && !STATUS ||
      (closing ? !is_open : is_open || {fill, beat} == 0);
