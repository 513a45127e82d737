
// A FIFO is its slots from `head` up to `tail`, and `held` has a one for each. It `moves` rightly
// if a push writes only the slot at the tail, which is free, and a pop drops only the one at the
// head. Each of its PARTS has both pointers, and WIDTH bits of every slot. No parameter shares a
// name with one in front of the file, which Yosys would take instead.
module ring #(
  parameter WIDTH = 1, DEPTH = 2, PARTS = 1, PLACE = $clog2(DEPTH), SIZE = 2 ** PLACE
) (
  input  logic [DEPTH-1:0] held, next_held,
  input  logic [PARTS*PLACE-1:0] head, next_head, tail, next_tail,
  input  logic [PARTS*WIDTH*SIZE-1:0] slots, next_slots,
  input  logic pushes,
  input  logic [PARTS*WIDTH-1:0] entry,
  input  logic pops,
  output logic has_entry, has_slot,
  output logic [PARTS*WIDTH-1:0] oldest,
  output logic sound, moves
);
  wire [PLACE:0] count = $countones(held);
  wire [PLACE-1:0] first = head[PLACE-1:0], free = first + count;
  wire [PLACE-1:0] next_first = first + pops, next_free = free + pushes;
  assign {has_entry, has_slot} = {count != 0, count < DEPTH};
  assign sound = held == ~({DEPTH{1'b1}} << count) &&
      {head, tail} == {{PARTS{first}}, {PARTS{free}}};

  logic [PARTS*SIZE-1:0] is_right;
  for (genvar n = 0; n < PARTS; n++) begin : slice
    wire [WIDTH*SIZE-1:0] own = slots[n*WIDTH*SIZE+:WIDTH*SIZE];
    assign oldest[n*WIDTH+:WIDTH] = own >> first * WIDTH;
    for (genvar i = 0; i < SIZE; i++) begin : slot
      assign is_right[n*SIZE+i] = next_slots[(n*SIZE+i)*WIDTH+:WIDTH] ==
          (pushes && i == tail[n*PLACE+:PLACE] ? entry[n*WIDTH+:WIDTH] : own[i*WIDTH+:WIDTH]);
    end
  end
  assign moves = &is_right && (has_slot || !pushes) && (has_entry || !pops) &&
      next_held == ~({DEPTH{1'b1}} << count + pushes - pops) &&
      {next_head, next_tail} == {{PARTS{next_first}}, {PARTS{next_free}}};
endmodule
