// LRU in freestanding C, with no SDK. docs/reference/plugin-abi.md has the contract.
//
//   clang --target=wasm32 -O2 -nostdlib -Wl,--no-entry -o lru-c.wasm lru.c

typedef __UINT16_TYPE__ u16;
typedef __UINT32_TYPE__ u32;
typedef __UINT64_TYPE__ u64;

#define EXPORT(name) __attribute__((export_name(name)))
#define IMPORT(name) __attribute__((import_module("panotile_v1"), import_name(name)))

IMPORT("gauge") void gauge(const char *name, u32 length, double value);

enum { STARTED = 1, DESCRIBED, RESTORED, REQUESTED, REMOVED, VIEWER_LEFT, TICKED };
enum { READY = 1, REFUSE, ADMIT, EVICT };

struct event {
  u32 type, files, files_at, file_stride;
  u64 time;
  union {
    struct { u64 capacity; } started;
    struct { u64 viewer, buffer; double throughput, backhaul; u64 free; } requested;
  };
};
struct file { u32 video, segment, tile_quality_kind, size, slot, flags; };
struct action { u16 type, length; u32 value; };

// Memory that is never touched costs nothing, so the arrays can be generous.
enum { SLOTS = 1 << 20 };
static struct { u32 prev, next, size; } list[SLOTS]; // slot 0 joins the ends
static struct action answer[SLOTS];
static u64 input[1 << 17];
static u64 capacity;
static u32 actions, residents;

static void act(u16 type, u32 value) { answer[actions++] = (struct action){type, sizeof *answer, value}; }

static void drop(u32 slot) {
  list[list[slot].prev].next = list[slot].next;
  list[list[slot].next].prev = list[slot].prev;
  residents--;
}

static void push(const struct file *f) {
  list[f->slot].prev = list[0].prev;
  list[f->slot].next = 0;
  list[f->slot].size = f->size;
  list[list[0].prev].next = f->slot;
  list[0].prev = f->slot;
  residents++;
}

// A later release may lengthen events and files, so both offsets come from the event.
static const struct file *file(const struct event *e, u32 i) {
  const struct file *f = (const void *)((const char *)e + e->files_at + i * e->file_stride);
  if (f->slot >= SLOTS) __builtin_trap();
  return f;
}

static void request(const struct event *e) {
  u64 room = e->requested.free;
  for (u32 i = 0; i < e->files; i++) {
    if (file(e, i)->flags & 1) drop(file(e, i)->slot), push(file(e, i));
  }
  for (u32 i = 0; i < e->files; i++) {
    const struct file *f = file(e, i);
    if (f->flags & 1 || f->size > capacity) continue;
    while (room < f->size) {
      u32 oldest = list[0].next;
      act(EVICT, oldest);
      room += list[oldest].size;
      drop(oldest);
    }
    act(ADMIT, f->slot);
    room -= f->size;
    push(f);
  }
}

EXPORT("panotile_v1_buffer") void *buffer(u32 size) { return size <= sizeof input ? input : 0; }

EXPORT("panotile_v1_handle") u64 handle(u32 size) {
  const struct event *e = (const void *)input;
  (void)size;
  actions = 0;
  switch (e->type) {
  case STARTED:
    capacity = e->started.capacity;
    act(READY, 1);
    break;
  case RESTORED:
    for (u32 i = 0; i < e->files; i++) push(file(e, i));
    break;
  case REQUESTED:
    request(e);
    break;
  case REMOVED:
    for (u32 i = 0; i < e->files; i++) drop(file(e, i)->slot);
    break;
  case TICKED:
    gauge("residents", 9, residents);
    break;
  }
  return (u64)(u32)answer << 32 | actions * sizeof *answer;
}
