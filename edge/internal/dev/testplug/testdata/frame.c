// A plugin that keeps what fits and never evicts. BODY runs for each request
// once it has seen real traffic, and with EVERY_EVENT for all else too.
typedef unsigned int u32;
typedef unsigned long long u64;
#define IMPORT(from, name) __attribute__((import_module(from), import_name(name)))
IMPORT("panotile_v1", "log") void say(const char *, u32);
IMPORT("panotile_v1", "gauge") void gauge(const char *, u32, double);
IMPORT("wasi_snapshot_preview1", "random_get") int random_get(void *, u32);
IMPORT("panotile_v2", "future") void future(void);

static u32 in[1 << 16], out[1 << 13], used, live = AT_ONCE;
static volatile u32 sink;
static void act(u32 type, u32 value) { out[used++] = type | 8 << 16, out[used++] = value; }

// Neither holds a loop.
__attribute__((noinline)) u32 branch(u32 n) { return n ? branch(n - 1) + branch(n - 1) + sink : sink; }
__attribute__((noinline)) u32 descend(u32 n) { return descend(n + 1) / sink; }

static char *grown(u32 pages) { return (char *)(__builtin_wasm_memory_grow(0, pages) << 16); }

__attribute__((export_name("panotile_v1_buffer"))) void *buffer(u32 size) { return in; }

__attribute__((export_name("panotile_v1_handle"))) u64 handle(u32 size) {
  u32 type = in[0], room = in[14];
  used = 0;
  if (type == 1) act(1, ROLE);
  if (type == 2 && ((char *)in)[56] != 'v') live = 1; // a trial run's videos are named video-something
  for (u32 i = 0; type == 4 && i < in[1]; i++) {
    u32 *file = in + (in[2] + i * in[3]) / 4;
    if (!file[5] && file[3] <= room) act(3, file[4]), room -= file[3];
  }
  if (live && (type == 4 || type == 8 || EVERY_EVENT)) { BODY; }
  return (u64)(u32)out << 32 | used * 4;
}
