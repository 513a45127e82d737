
  // The beats of a block wait here.
  localparam int BEATS = @BEATS@;
  values_t values[BLOCKS];
  random_t random[BLOCKS];
  marks_t marked[BEATS];
  int beats = 0;

  function automatic void forget();
    expected.delete();
    beats = 0;
  endfunction

  function automatic void predict();
    result_t results[BEATS];
    for (int i = 0; i < LANES * (BEATS - beats); i++) begin
      int place = beats * LANES + i;
      values[place/BLOCK_SIZE][place%BLOCK_SIZE] = i < LANES ? lane(i) : 0;
      random[place/BLOCK_SIZE][place%BLOCK_SIZE] = i < LANES ? 16'(@RANDOM@) : 0;
    end
    marked[beats] = marks();
    beats++;
    if (beats < BEATS && !@ENDS@) return;
    for (int block = 0; block < BLOCKS; block++) begin
      byte unsigned scale;
      codes_t codes;
      @TOP@_convert(values[block], side, random[block], scale, codes);
      foreach (codes[i]) begin
        results[i/LANES][(block*BLOCK_SIZE+i)%LANES*OUT_BITS+:OUT_BITS] = OUT_BITS'(codes[i]);
        results[i/LANES][LANES*OUT_BITS+8*block+:8] = scale;
      end
    end
    for (int beat = 0; beat < beats; beat++) expected.push_back({marked[beat], results[beat]});
    beats = 0;
  endfunction
