
  // A group is the blocks of one beat, or one block of several beats. It waits for its scales.
  typedef struct packed {
    logic [BLOCKS*(8*BLOCK_SIZE+8)+7:0] bytes;
    int blocks;
    int unsigned side;
    bit is_last, is_malformed;
  } group_t;
  byte unsigned bytes[$], scales[$];
  group_t groups[$];
  // A block's first beats may leave before its last bytes have come. They wait here to be compared.
  beat_t early[$];

  function automatic void forget();
    bytes.delete();
    scales.delete();
    groups.delete();
    early.delete();
  endfunction

  function automatic void take_beat();
    int length = s_axis_tlast ? $countones(s_axis_tkeep) : BUS_BYTES;
    for (int n = 0; n < length; n++)
      bytes.push_back(1'(s_axis_tkeep >> n) ? s_axis_tdata[8*n+:8] : 8'd0);
    while (bytes.size() > BLOCKS * block_bytes(side)) form_group(0);
    if (s_axis_tlast || bytes.size() == BLOCKS * block_bytes(side)) form_group(s_axis_tlast);
  endfunction

  function automatic void form_group(bit is_last);
    group_t group = 0;
    int length = is_last ? bytes.size() : BLOCKS * block_bytes(side);
    for (int n = 0; n < length; n++) group.bytes[8*n+:8] = bytes.pop_front();
    group.blocks = (length + block_bytes(side) - 1) / block_bytes(side);
    group.side = side;
    group.is_last = is_last;
    group.is_malformed = is_malformed || length % block_bytes(side) != 0;
    groups.push_back(group);
  endfunction

  function automatic void decode_group(group_t group);
    logic [8*OUT_BYTES*BEATS-1:0] floats = 0;
    int beats = group.blocks == 0 ? 1 : BEATS;
    for (int block = 0; block < group.blocks; block++) begin
      int start = 8 * block * block_bytes(group.side);
      byte unsigned scale = group.bytes[start+:8];
      codes_t codes;
      values_t values;
      if (PLANES) scale = scales.pop_front();
      if ((scale & NAN) == NAN) has_nan = 1;
      foreach (codes[i]) codes[i] = group.bytes[start+place_of(i, group.side)+:8];
      @TOP@_decode(scale, codes, group.side, values);
      foreach (values[i])
        floats[(block*BLOCK_SIZE+i)*8*VALUE_BYTES+:8*VALUE_BYTES] = (8 * VALUE_BYTES)'(values[i]);
    end
    for (int beat = 0; beat < beats; beat++)
      expect_beat(floats[beat*8*OUT_BYTES+:8*OUT_BYTES], group.blocks * OUT_BYTES / BLOCKS,
                  group.is_last && beat == beats - 1, group.is_malformed);
  endfunction

  function automatic void watch_the_rest();
    logic [9*BLOCKS:0] got_scales = @SCALE_BEAT@;
    logic [8*OUT_BYTES-1:0] floats;
    if (@SCALES_MOVE@)
      for (int n = 0; n < BLOCKS; n++) if (got_scales[8*BLOCKS+n]) scales.push_back(got_scales[8*n+:8]);
    while (groups.size() != 0) begin
      group_t oldest = groups[0];
      if (PLANES && scales.size() < oldest.blocks) break;
      decode_group(oldest);
      void'(groups.pop_front());
    end
    // A byte that is not kept may be anything.
    for (int n = 0; n < OUT_BYTES; n++) floats[8*n+:8] = m_axis_tkeep[n] ? m_axis_tdata[8*n+:8] : 0;
    if (m_axis_tvalid && m_axis_tready) early.push_back({marks, m_axis_tkeep, floats});
    while (early.size() >= (expected.size() == 0 ? BEATS + 1 : 1)) compare(early.pop_front());
  endfunction
