// The frame of a plugin for tests, which testplug.C fills in. As it is, it admits what fits
// and never evicts. It is compiled with these macros:
//
//   ROLE         the role that the plugin declares: 1 for a cache policy, 2 for a trigger
//   BODY         statements to run for each request, once the plugin has seen real traffic
//   AT_ONCE      1 to run BODY in a trial run too
//   EVERY_EVENT  1 to run BODY for all other events too
//
// A BODY may use the imports, the variables and the functions of this file, and `type` in
// handle. Tests depend on their names, which are short so that a BODY fits on a line.

typedef unsigned int u32;
typedef unsigned long long u64;

#define EXPORT(name) __attribute__((export_name(name)))
#define IMPORT(from, name) __attribute__((import_module(from), import_name(name)))

IMPORT("panotile_v1", "log") void say(const char *text, u32 length);
IMPORT("panotile_v1", "gauge") void gauge(const char *name, u32 length, double value);
IMPORT("wasi_snapshot_preview1", "random_get") int random_get(void *buffer, u32 length);
// No edge has this import, so a plugin that calls it cannot be loaded.
IMPORT("panotile_v2", "future") void future(void);

// The numbers of docs/reference/plugin-abi.md.
enum { STARTED = 1, DESCRIBED = 2, REQUESTED = 4, MISSED = 8 }; // events
enum { READY = 1, ADMIT = 3 };                                  // actions
enum { ACTION_BYTES = 8 };

// Where fields are, in 32-bit words from the start of an event or of a file.
enum { EVENT_TYPE = 0, EVENT_FILE_COUNT = 1, EVENT_FILES_AT = 2, EVENT_FILE_STRIDE = 3, REQUESTED_FREE_BYTES = 14 };
enum { FILE_SIZE = 3, FILE_SLOT = 4, FILE_FLAGS = 5 };
// Where a described video's ID begins, in bytes from the start of the event.
enum { DESCRIBED_ID_OFFSET = 56 };

static u32 in[1 << 16];    // the current event
static u32 out[1 << 13];   // the answer to it
static u32 used;           // how many words of out the answer takes
static u32 live = AT_ONCE; // whether BODY runs
static volatile u32 sink;  // for a BODY to use, so that the compiler keeps its work

// Adds an action to the answer.
static void act(u32 type, u32 value) {
  out[used] = type | ACTION_BYTES << 16;
  out[used + 1] = value;
  used += 2;
}

// Makes about 2^n calls with no loop, and so runs for ever without overflowing the stack.
__attribute__((noinline)) u32 branch(u32 n) {
  if (n == 0) {
    return sink;
  }
  return branch(n - 1) + branch(n - 1) + sink;
}

// Recurses until the stack overflows. The division keeps the compiler from making a loop of it.
__attribute__((noinline)) u32 descend(u32 n) { return descend(n + 1) / sink; }

// Grows the memory by so many pages of 64 KiB, and returns the address of the first.
static char *grown(u32 pages) { return (char *)(__builtin_wasm_memory_grow(0, pages) << 16); }

// Admits each miss of the current request that fits in the free part of the cache.
static void admit_what_fits(void) {
  u32 free_bytes = in[REQUESTED_FREE_BYTES];
  for (u32 i = 0; i < in[EVENT_FILE_COUNT]; i++) {
    u32 offset = in[EVENT_FILES_AT] + i * in[EVENT_FILE_STRIDE];
    u32 *file = in + offset / sizeof(u32);
    int is_miss = file[FILE_FLAGS] == 0;
    if (is_miss && file[FILE_SIZE] <= free_bytes) {
      act(ADMIT, file[FILE_SLOT]);
      free_bytes -= file[FILE_SIZE];
    }
  }
}

EXPORT("panotile_v1_buffer") void *buffer(u32 size) { return in; }

EXPORT("panotile_v1_handle") u64 handle(u32 size) {
  u32 type = in[EVENT_TYPE];
  used = 0;

  if (type == STARTED) {
    act(READY, ROLE);
  }
  // The IDs of a trial run's videos begin with "video", so any other means real traffic.
  if (type == DESCRIBED && ((char *)in)[DESCRIBED_ID_OFFSET] != 'v') {
    live = 1;
  }
  if (type == REQUESTED) {
    admit_what_fits();
  }

  int is_request = type == REQUESTED || type == MISSED;
  if (live && (is_request || EVERY_EVENT)) {
    BODY;
  }

  u64 address = (u32)out;
  return address << 32 | used * sizeof(u32);
}
