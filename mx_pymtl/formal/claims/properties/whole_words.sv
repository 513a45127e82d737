// What follows a converter's shifter if each chunk is a whole word. It follows aligner.sv.

  logic [BUS/8-1:0] bytes_held;
  always @* for (int i = 0; i < BUS / 8; i++) bytes_held[i] = shifter_send_marks[8*i/CELL];

  // Every chunk but a packet's last is a whole word, or is empty.
  assign claim_whole = !core_send_val || size == BUS || size == 0 || ends_packet;
  // Each chunk leaves as one word, with its tkeep, its tlast and its status.
  assign claim_shown = shifter_send_rdy == m_axis_tready && status == shifter_send_status &&
      {m_axis_tvalid, m_axis_tdata, m_axis_tkeep, m_axis_tlast} ==
      {shifter_send_val, shifter_send_chunk[BUS-1:0], bytes_held, shifter_send_last};
