
  // The beats of a block wait here, and its bytes then wait for a whole word.
  values_t values[BLOCKS];
  random_t random[BLOCKS];
  bit kept[BLOCKS*BLOCK_SIZE];
  int beats;
  byte unsigned bytes[$];
  // A beat of scales is {tlast, tkeep, tdata}.
  logic [9*BLOCKS:0] expected_scales[$];

  function automatic void forget();
    beats = 0;
    bytes.delete();
    expected_scales.delete();
  endfunction

  function automatic void take_beat();
    // A block that begins on a last beat makes bytes only up to the last kept lane.
    int blocks = s_axis_tlast && beats == 0 ? 0 : BLOCKS;
    if ($countones(s_axis_tkeep) % VALUE_BYTES != 0) is_malformed = 1;
    for (int i = 0; i < LANES * (BEATS - beats); i++) begin
      int place = beats * LANES + i, block = place / BLOCK_SIZE;
      kept[place] = i < LANES && &s_axis_tkeep[i%LANES*VALUE_BYTES+:VALUE_BYTES];
      values[block][place%BLOCK_SIZE] =
          kept[place] ? 32'(s_axis_tdata[i%LANES*8*VALUE_BYTES+:8*VALUE_BYTES]) : 0;
      random[block][place%BLOCK_SIZE] = 16'(@RANDOM@);
      if (kept[place] && block >= blocks) blocks = block + 1;
    end
    beats++;
    if (beats < BEATS && !s_axis_tlast) return;
    beats = 0;
    convert_blocks(blocks);
    while (bytes.size() > BUS_BYTES) expect_word(0);
    if (s_axis_tlast || bytes.size() == BUS_BYTES) expect_word(s_axis_tlast);
  endfunction

  function automatic void convert_blocks(int blocks);
    logic [8*BLOCKS-1:0] scales = 0;
    for (int block = 0; block < blocks; block++) begin
      logic [8*BLOCK_SIZE+15:0] packed_bits = 0;
      byte unsigned scale;
      codes_t codes;
      @TOP@_convert(values[block], side, random[block], scale, codes);
      if ((scale & NAN) == NAN) has_nan = 1;
      scales[8*block+:8] = scale;
      if (!PLANES) packed_bits[7:0] = scale;
      foreach (codes[i]) if (kept[block*BLOCK_SIZE+i]) packed_bits[place_of(i, side)+:8] |= codes[i];
      for (int n = 0; n < block_bytes(side); n++) bytes.push_back(packed_bits[8*n+:8]);
    end
    if (PLANES) expected_scales.push_back({s_axis_tlast, ~({BLOCKS{1'b1}} << blocks), scales});
  endfunction

  function automatic void expect_word(bit is_last);
    logic [8*BUS_BYTES-1:0] word = 0;
    int length = bytes.size() < BUS_BYTES ? bytes.size() : BUS_BYTES;
    for (int n = 0; n < length; n++) word[8*n+:8] = bytes.pop_front();
    expect_beat(word, length, is_last, is_malformed);
  endfunction

  function automatic void watch_the_rest();
    logic [9*BLOCKS:0] got_scales = @SCALE_BEAT@;
    if (m_axis_tvalid && m_axis_tready) compare({marks, m_axis_tkeep, m_axis_tdata});
    if (@SCALES_MOVE@) begin
      if (expected_scales.size() == 0) $error("%m: the scales %h were not expected", got_scales);
      else if (got_scales !== expected_scales[0])
        $error("%m: a beat of scales is %h, not %h", got_scales, expected_scales[0]);
      void'(expected_scales.pop_front());
    end
  endfunction
