// What the registers on a unit's outputs must do in one cycle. The first FIRST_BITS of a beat belong
// to the first stream. around_properties.py puts the design's parameters and signals in front.

  wire [STREAMS-1:0] loads = `READY | ~out_valid, has_beat = `INNER_VALID | spare_full[0];
  wire [PAYLOAD-1:0] newest = spare_full ? spare_beat : `INNER_MADE;
  logic is_loaded, is_held;
  always @* begin
    {is_loaded, is_held} = 2'b11;
    for (int i = 0; i < PAYLOAD; i++) begin
      if (!loads[i>=FIRST_BITS]) is_held = is_held && next_out_beat[i] == out_beat[i];
      else if (has_beat[i>=FIRST_BITS]) is_loaded = is_loaded && next_out_beat[i] == newest[i];
    end
  end

  // The inputs reach the unit unchanged.
  assign claim_entry = `INNER_GIVEN == `GIVEN;
  // The unit's beat is taken exactly when there is a register for it.
  assign claim_room = `INNER_READY == (HAS_SPARE ? !spare_full : loads);
  // An output register that is empty, or whose beat leaves, takes the next beat.
  assign claim_loaded = is_loaded && next_out_valid == (has_beat | ~loads);
  // A stalled output holds still.
  assign claim_held = is_held;
  // The spare register catches the beat that the output register cannot take.
  assign claim_spare = !HAS_SPARE || next_spare_full == (has_beat && !loads) &&
      (!next_spare_full || next_spare_beat == newest);
  // Every output comes straight from its register.
  assign claim_shown = `VALID == out_valid && `MADE == out_beat && m_axis_tdata >> DATA == 0;
  // Tuser and status are zero between beats.
  assign invariant_zeros = out_valid[0] || `USER == 0;
  assign idle_registers = {out_valid, spare_full} == 0;
  assign quiet = `VALID == 0 && (!HAS_SPARE || `INNER_READY == 0);
