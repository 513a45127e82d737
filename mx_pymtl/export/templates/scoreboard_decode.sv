
  function automatic void forget();
    expected.delete();
  endfunction

  // Each beat brings its scales, so it is decoded by itself.
  function automatic void predict();
    localparam int PART = LANES / BLOCKS;
    result_t result = 0;
    for (int block = 0; block < BLOCKS; block++) begin
      codes_t codes;
      values_t values;
      foreach (codes[i]) codes[i] = i < PART ? 8'(lane(block * PART + i)) : 0;
      @TOP@_decode(s_axis_tuser[8*block+:8], codes, side, values);
      for (int i = 0; i < PART; i++)
        result[(block*PART+i)*OUT_BITS+:OUT_BITS] = OUT_BITS'(values[i]);
    end
    expected.push_back({marks(), result});
  endfunction
