// A cache policy in freestanding C, with no SDK: it evicts the least recently used file.
// docs/reference/plugin-abi.md has the contract. To build it:
//
//   clang --target=wasm32 -O2 -nostdlib -Wl,--no-entry -o lru-c.wasm lru.c
//
// For each event, the edge writes into the buffer that panotile_v1_buffer gave it, calls
// panotile_v1_handle, and then checks and applies the actions with which that answers.

typedef __UINT8_TYPE__ u8;
typedef __UINT16_TYPE__ u16;
typedef __UINT32_TYPE__ u32;
typedef __UINT64_TYPE__ u64;

#define EXPORT(name) __attribute__((export_name(name)))
#define IMPORT(name) __attribute__((import_module("panotile_v1"), import_name(name)))

// Publishes a figure, which `panotile plugin list` shows.
IMPORT("gauge") void gauge(const char *name, u32 name_length, double value);

// The parts of the ABI that this policy uses. WebAssembly is little-endian, as the ABI is,
// so these structs can be laid over the bytes.

enum event_type { STARTED = 1, DESCRIBED, RESTORED, REQUESTED, REMOVED, VIEWER_LEFT, TICKED };
enum action_type { READY = 1, REFUSE, ADMIT, EVICT };
enum { ROLE_CACHE = 1 };    // the value of READY for a cache policy
enum { FLAG_HIT = 1 << 0 }; // the file was resident when the request came

struct event {
  u32 type;
  u32 file_count;
  u32 files_at;    // the offset of the first file from the start of the event
  u32 file_stride; // the distance between two files
  u64 time;        // in nanoseconds
  union {
    struct {
      u64 capacity; // of the cache, in bytes
    } started;
    struct {
      u64 viewer;
      u64 buffer;
      double throughput;
      double backhaul;
      u64 free_bytes; // of the cache
    } requested;
  };
};

struct file {
  u32 video;
  u32 segment;
  u16 tile;
  u8 quality;
  u8 kind;
  u32 size; // in bytes
  u32 slot; // a small number, from 1, by which actions name the file
  u32 flags;
};

struct action {
  u16 type;
  u16 length; // of the whole action, in bytes
  u32 value;
};

// The policy's state. Memory that is never touched costs nothing, so the arrays can be generous.

enum { MAX_SLOTS = 1 << 20, MAX_EVENT_BYTES = 1 << 20 };

// The resident files by slot, as a circular doubly linked list in order of use. No file has
// slot 0, so that entry is the sentinel: its next is the least recently used file, and its
// prev the most recently used.
enum { SENTINEL = 0 };
static struct entry {
  u32 prev;
  u32 next;
  u32 size;
} residents[MAX_SLOTS];
static u32 resident_count;
static u64 capacity;

// The current event and the answer to it. The buffer is of u64, so that it is aligned for an event.
static u64 event_buffer[MAX_EVENT_BYTES / sizeof(u64)];
static struct action answer[MAX_SLOTS];
static u32 action_count;

static void add_action(u16 type, u32 value) {
  answer[action_count] = (struct action){.type = type, .length = sizeof(struct action), .value = value};
  action_count++;
}

// Takes a resident out of the list.
static void remove_resident(u32 slot) {
  u32 prev = residents[slot].prev;
  u32 next = residents[slot].next;
  residents[prev].next = next;
  residents[next].prev = prev;
  resident_count--;
}

// Adds a file to the list as the most recently used.
static void append_resident(const struct file *file) {
  u32 newest = residents[SENTINEL].prev;
  residents[file->slot] = (struct entry){.prev = newest, .next = SENTINEL, .size = file->size};
  residents[newest].next = file->slot;
  residents[SENTINEL].prev = file->slot;
  resident_count++;
}

// Returns one of an event's files. A later release may lengthen events and files, so the
// offset and the stride both come from the event.
static const struct file *file_at(const struct event *event, u32 index) {
  u32 offset = event->files_at + index * event->file_stride;
  const struct file *file = (const void *)((const char *)event + offset);
  if (file->slot >= MAX_SLOTS) {
    __builtin_trap(); // the edge then falls back to a policy of its own
  }
  return file;
}

// Makes each hit of a request the most recently used file.
static void refresh_hits(const struct event *event) {
  for (u32 i = 0; i < event->file_count; i++) {
    const struct file *file = file_at(event, i);
    if (file->flags & FLAG_HIT) {
      remove_resident(file->slot);
      append_resident(file);
    }
  }
}

// Admits each miss of a request, after evicting the least recently used files until it fits.
static void admit_misses(const struct event *event) {
  u64 free_bytes = event->requested.free_bytes;
  for (u32 i = 0; i < event->file_count; i++) {
    const struct file *file = file_at(event, i);
    if ((file->flags & FLAG_HIT) || file->size > capacity) {
      continue;
    }

    while (free_bytes < file->size) {
      u32 oldest = residents[SENTINEL].next;
      add_action(EVICT, oldest);
      free_bytes += residents[oldest].size;
      remove_resident(oldest);
    }

    add_action(ADMIT, file->slot);
    free_bytes -= file->size;
    append_resident(file);
  }
}

// Returns where the edge may write an event of this size, or 0 if that is too large.
EXPORT("panotile_v1_buffer") void *buffer(u32 size) {
  return size <= sizeof event_buffer ? event_buffer : 0;
}

// Handles the event in the buffer. Returns the answer's address in the upper 32 bits, and its
// length in bytes in the lower. An event that is not listed here gets an empty answer.
EXPORT("panotile_v1_handle") u64 handle(u32 size) {
  (void)size; // the event's header says where its parts are
  const struct event *event = (const void *)event_buffer;
  action_count = 0;

  switch (event->type) {
  case STARTED:
    capacity = event->started.capacity;
    add_action(READY, ROLE_CACHE);
    break;
  case RESTORED: // the residents from before this policy started, least recently used first
    for (u32 i = 0; i < event->file_count; i++) {
      append_resident(file_at(event, i));
    }
    break;
  case REQUESTED:
    refresh_hits(event);
    admit_misses(event);
    break;
  case REMOVED: // residents that the edge gave up, since their fetches failed
    for (u32 i = 0; i < event->file_count; i++) {
      remove_resident(file_at(event, i)->slot);
    }
    break;
  case TICKED:
    gauge("residents", sizeof "residents" - 1, resident_count);
    break;
  }

  u64 address = (u32)answer;
  u32 length = action_count * sizeof(struct action);
  return address << 32 | length;
}
