
@DECODE@ {
  mx_options o;
  int is_built = options_for(side, &o);
  mx_factor factor = mx_factor_of(&o, is_built ? scale : MX_SCALE_NAN, side);
  for (int i = 0; i < o.block_size; i++) values[i] = mx_value(&o, codes[i], factor);
}
