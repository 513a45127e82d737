// What the counter and the FIFO around a free pipeline must do in one cycle, from any state that is
// `sound`. around_properties.py puts the design's parameters and signals in front.

  wire [8:0] credits = $countones(used), next_credits = $countones(next_used);
  wire takes = s_axis_tvalid && s_axis_tready, gives = m_axis_tvalid && m_axis_tready;
  wire rests = writes[0];
  // The credits that no beat outside the pipeline holds. `in_order` shows that they count the beats
  // inside it, so that the FIFO has a slot for each.
  wire [8:0] outside = $countones(held) + rests + has_left;
  wire [8:0] flying = credits - outside;
  wire [8:0] next_flying = next_credits - $countones(next_held) - next_writes[0] - next_has_left;

  wire results_sound, results_move, has_result;
  wire [SLICES*SLICE-1:0] oldest;
  ring #(SLICE, CREDITS, SLICES) fifo (
      held, next_held, head, next_head, tail, next_tail, slots, next_slots,
      rests, entry, gives, has_result, , oldest, results_sound, results_move
  );

  // The pipeline's own proof gives this: only a beat that went in comes out.
  assign assumed = !pipeline_send_val || flying != 0;
  assign idle = {used, has_left, writes, held, fifo_valid, head, tail} == 0;
  assign sound = used == ~({CREDITS{1'b1}} << credits) && outside <= credits && results_sound &&
      writes == {SLICES + 1{rests}} && fifo_valid == {SLICES{has_result}};
  assign quiet = !s_axis_tready && !m_axis_tvalid;
  assign framed = takes == (pipeline_recv_val && pipeline_recv_rdy) && `INNER_GIVEN == `GIVEN;
  assign in_order = results_move && next_flying == flying + takes - pipeline_send_val &&
      next_writes[0] == pipeline_send_val && next_entry == `INNER_MADE && next_has_left == gives;
  assign shown = m_axis_tvalid == has_result && m_axis_tdata >> DATA == 0 &&
      (has_result ? `MADE == oldest[PAYLOAD-1:0] : `USER == 0);
  // While the output is taken, a beat is flying for the pipeline's latency, and then rests, is held
  // and has left for a cycle each. So with one credit more than that, there is always one to spare.
  assign lively = s_axis_tready == (credits < CREDITS && pipeline_recv_rdy) &&
      CREDITS > PIPELINE_LATENCY + 3;
endmodule
