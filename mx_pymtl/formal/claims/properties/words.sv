// What either kind of packer must do with its words in one cycle. The packer's own file follows,
// and drives the signals that are declared here. A chunk `arrives` when it enters the buffer.

  wire has_word, has_end, next_has_end, ends, arrives, arrives_last;
  wire [1:0] arriving_status;
  wire [ROOM-1:0] queue, next_queue, arriving;
  logic [BUS/8-1:0] bytes_held;
  wire gives = has_word && m_axis_tready, stays_closing = has_end && !(gives && ends);

  // A chunk enters the buffer only behind a word that leaves, and never behind a packet's end.
  assign claim_room = !(arrives && (stays_closing || (has_word && !gives)));
  // The buffer knows when it holds the end of a packet.
  assign claim_closing = next_has_end == (arrives ? arrives_last : stays_closing);
  // Tvalid is high exactly when the buffer has a whole word, or the end of a packet.
  assign claim_valid = m_axis_tvalid == has_word;
  // Tdata is the oldest word of the buffer.
  assign claim_data = !has_word || m_axis_tdata == queue[BUS-1:0];
  // Tkeep marks the bytes that the word holds, and tlast marks a packet's last word.
  assign claim_marks = !has_word || {m_axis_tkeep, m_axis_tlast} == {bytes_held, ends};
  // The output `status` shows a packet's status with its last word, and is zero otherwise.
  assign claim_status = !STATUS || status == (ends ? held_status : 0) &&
      next_held_status == (arrives ? arriving_status : held_status);
