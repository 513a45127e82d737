  beat_t expected[$];
  int checked = 0;

  function automatic void compare(beat_t got);
    if (expected.size() == 0) $error("%m: beat %0d was not expected", checked);
    else if (got !== expected[0]) $error("%m: beat %0d is %h, not %h", checked, got, expected[0]);
    void'(expected.pop_front());
    checked++;
  endfunction
