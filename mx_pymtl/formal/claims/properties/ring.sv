
// A FIFO is its slots from `head` up to `tail`. It `moves` rightly if a push writes only the slot
// at the tail, which is free, and a pop drops only the one at the head.
module ring #(parameter WIDTH = 1, DEPTH = 2) (
  input  logic [$clog2(DEPTH):0] head, tail,
  input  logic [WIDTH*DEPTH-1:0] slots,
  input  logic [$clog2(DEPTH):0] next_head, next_tail,
  input  logic [WIDTH*DEPTH-1:0] next_slots,
  input  logic pushes,
  input  logic [WIDTH-1:0] entry,
  input  logic pops,
  output logic has_entry, has_slot,
  output logic [WIDTH-1:0] oldest,
  output logic sound, moves
);
  wire [$clog2(DEPTH):0] count = tail - head;
  assign {has_entry, has_slot, sound} = {count != 0, count < DEPTH, count <= DEPTH};
  always @* begin
    oldest = 0;
    moves = next_head == (head + pops) % (2 * DEPTH) &&
        next_tail == (tail + pushes) % (2 * DEPTH) &&
        (has_slot || !pushes) && (has_entry || !pops);
    for (int i = 0; i < DEPTH; i++) begin
      if (i == head % DEPTH) oldest = slots[i*WIDTH+:WIDTH];
      moves &= next_slots[i*WIDTH+:WIDTH] ==
          (pushes && i == tail % DEPTH ? entry : slots[i*WIDTH+:WIDTH]);
    end
  end
endmodule
