// Streams beats through a Verilated design with no Python in the loop.
// The source and the sink follow harness/endpoints.py cycle for cycle.
// MODEL, CLOCKED, SOURCES and SINKS are defined by the file that includes this one.

#include <cstdint>
#include <cstring>

// One end of a stream. Each field has an array with a row for each beat, laid out as Verilator
// lays out its port.
struct End {
  char** fields;
  const int64_t* delays;
  int64_t* cycles;
  int64_t beats, period, moved, wait;

  void rest() { wait -= wait > 0; }
  void transfer(int64_t cycle) {
    cycles[moved++] = cycle;
    wait = delays[moved % period];
  }
};

struct Run {
  End* ends;
  int64_t cycle_limit, drain;
};

#define ROW(port) (*field++ + end.moved * sizeof model.port)
#define LOAD(port) std::memcpy(&model.port, ROW(port), sizeof model.port);
#define STORE(port) std::memcpy(ROW(port), &model.port, sizeof model.port);
#define WITH(n, ...) { End& end = run.ends[n]; char** field = end.fields; (void)field; __VA_ARGS__ }

#define WITHDRAW(n, name, loads) model.name##_val = 0;
#define OFFER(n, name, loads) WITH(n, \
  model.name##_val = end.moved < end.beats && !end.wait; \
  if (model.name##_val) { loads })
#define SEND(n, name, loads) WITH(n, \
  end.rest(); \
  if (model.name##_val && model.name##_rdy) end.transfer(cycle);)
#define ACCEPT(n, name, stores) WITH(n, \
  model.name##_rdy = !end.wait || end.moved >= end.beats; \
  is_satisfied &= end.moved >= end.beats;)
#define RECEIVE(n, name, stores) WITH(n, \
  end.rest(); \
  if (model.name##_val && model.name##_rdy) { stores end.transfer(cycle); } \
  has_too_many |= end.moved > end.beats;)

static void clock_edge(MODEL& model) {
  if (!CLOCKED) return;
  model.clk = 1;
  model.eval();
  model.clk = 0;
}

static void stream(MODEL& model, Run& run) {
  model.clk = 0;
  model.reset = 1;
  SOURCES(WITHDRAW, LOAD)
  model.eval();
  clock_edge(model);
  model.reset = 0;

  bool has_too_many = false;
  for (int64_t cycle = 0; cycle < run.cycle_limit && run.drain && !has_too_many; cycle++) {
    bool is_satisfied = true;
    SOURCES(OFFER, LOAD)
    SINKS(ACCEPT, STORE)
    model.eval();
    run.drain -= is_satisfied;
    SOURCES(SEND, LOAD)
    SINKS(RECEIVE, STORE)
    clock_edge(model);
  }
}

// Each run starts with a reset, and the first with random values in every register.
extern "C" void run_streams(Run* runs, int count, int seed) {
  VerilatedContext* previous = Verilated::threadContextp();
  {
    VerilatedContext context;
    context.threads(1);
    context.randReset(2);
    context.randSeed(seed);
    MODEL model{&context};
    for (int i = 0; i < count; i++) stream(model, runs[i]);
  }
  Verilated::threadContextp(previous);
}
