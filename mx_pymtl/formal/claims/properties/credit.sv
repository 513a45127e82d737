// What the counter and the FIFO around a pipeline that never stalls must do in one cycle.
// around_properties.py puts the design's parameters and signals in front.

  wire [8:0] credits = $countones(used), next_credits = $countones(next_used);
  wire takes = s_axis_tvalid && s_axis_tready, gives = m_axis_tvalid && m_axis_tready;
  // If a packet gives one result, only its last beat counts as a beat here.
  wire needs_slot = takes && (!REDUCES || s_axis_tlast);
  // A result rests in front of the slots for a cycle, is fetched from them for another, and only
  // then is `held`. The slices' reset is late: while it lasts, their state means nothing.
  wire rests = writes[0], is_fetched = fetches[0], is_late = clears[0], has_result = held[0];
  wire [CREDITS-1:0] stored = held << is_fetched | is_fetched;
  wire [CREDITS-1:0] next_stored = next_held << next_fetches[0] | next_fetches[0];
  // The credits that no beat outside the pipeline holds. claim_credits shows that they count the
  // beats inside it, so that the FIFO has a slot for each.
  wire [8:0] outside = $countones(held) + is_fetched + rests + has_left;
  wire [8:0] next_outside = $countones(next_held) + next_fetches[0] + next_writes[0] + next_has_left;
  wire [8:0] flying = credits - outside, next_flying = next_credits - next_outside;

  wire results_sound, results_move;
  wire [SLICES*SLICE-1:0] oldest;
  ring #(SLICE, CREDITS, SLICES) fifo (
      stored, next_stored, head, next_head, tail, next_tail, slots, next_slots,
      rests, entry, gives, , , oldest, results_sound, results_move
  );
  wire [$clog2(CREDITS)-1:0] second = head + 1;
  wire slices_sound = results_sound && held == stored >> is_fetched &&
      fifo_valid == {SLICES{has_result}} && even_head == {SLICES{second[$clog2(CREDITS)-1:1]}} &&
      writes == {SLICES + 1{rests}} && fetches == {SLICES + 1{is_fetched}} &&
      (!has_result || `MADE == oldest[PAYLOAD-1:0]);

  // The pipeline's own proof gives this: only a beat that went in comes out.
  assign assumed_flying = !pipeline_send_val || flying != 0;

  // Each input beat enters the pipeline once, unchanged.
  assign claim_entry = takes == (pipeline_recv_val && pipeline_recv_rdy) && `INNER_GIVEN == `GIVEN;
  // Each result is written to the FIFO's input register, and reaches a slot a cycle later.
  assign claim_written = next_entry == `INNER_MADE &&
      {next_writes[0], next_fetches[0]} == {pipeline_send_val, rests};
  // A beat holds one credit, from its entry until the cycle after it has left.
  assign claim_credits = next_flying == flying + needs_slot - pipeline_send_val &&
      next_has_left == gives;
  // Each result passes the FIFO once and in order, and never overflows it.
  assign claim_order = is_late ? next_outside == 0 : results_move;
  // The output shows the FIFO's oldest result, and tuser is zero if there is none.
  assign claim_shown = m_axis_tvalid == has_result && m_axis_tdata >> DATA == 0 &&
      (has_result ? `MADE == oldest[PAYLOAD-1:0] : `USER == 0);
  // The input is taken exactly while a credit is free.
  assign claim_lively = s_axis_tready == (credits < CREDITS && pipeline_recv_rdy);

  // While the output is taken, a beat is flying for the pipeline's latency, and then rests, is
  // fetched, is held and has left for a cycle each. With one credit more, one is always to spare.

  // There are enough credits for a beat in every cycle.
  assign claim_enough = CREDITS > PIPELINE_LATENCY + 4;
  // The credits in use are at least the beats in the FIFO.
  assign invariant_credits = used == ~({CREDITS{1'b1}} << credits) && outside <= credits;
  // Every slice of the FIFO has the same pointers and flags, and shows the oldest result.
  assign invariant_slices = clears == {SLICES{is_late}} && (is_late ? used == 0 : slices_sound);
  assign idle_credits = used == 0;
  assign quiet = !s_axis_tready && (IS_INNER || !m_axis_tvalid);
