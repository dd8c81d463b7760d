// A package with a function of each kind. Debian's clang and lld build it:
//
//   clang --target=wasm32 -O2 -mbulk-memory -nostdlib -Wl,--no-entry -o package.wasm package.c
#include "asterism.h"

enum { INITIALS, STREAK, HOPS };
enum { BATCH = 1024, NAME = 256, PAGE = 65536 };

static const char manifest[] =
    "{\"functions\": ["
    "{\"name\": \"Initials\", \"kind\": \"row\", \"summary\": \"The first letter of each word.\","
    " \"arguments\": [{\"name\": \"TextColumn\", \"type\": \"column\", \"required\": true},"
    "                 {\"name\": \"Accumulate\", \"type\": \"columns\"}],"
    " \"results\": [{\"name\": \"initials\", \"type\": \"text\"}]},"
    "{\"name\": \"Streak\", \"kind\": \"partition\", \"summary\": \"The most rises in a row.\","
    " \"arguments\": [{\"name\": \"ValueColumn\", \"type\": \"column\", \"required\": true},"
    "                 {\"name\": \"Margin\", \"type\": \"double\", \"default\": \"0\"}],"
    " \"results\": [{\"name\": \"rises\", \"type\": \"bigint\"}]},"
    "{\"name\": \"Hops\", \"kind\": \"graph\", \"summary\": \"How far each vertex is from the sources.\","
    " \"inputs\": [{\"name\": \"sources\", \"required\": true}],"
    " \"message\": \"bigint\", \"combiner\": \"min\","
    " \"aggregators\": [{\"name\": \"reached\", \"fold\": \"sum\", \"continuous\": true}],"
    " \"results\": [{\"name\": \"hops\", \"type\": \"bigint\"},"
    "               {\"name\": \"reached\", \"type\": \"double\"}]}]}";

void ASTERISM_EXPORT(asterism_declare)(void) { declare(LITERAL(manifest)); }

// New memory, full of zeros. It goes with the instance, so it is never freed.
static void *allocate(uint64_t bytes) {
  return (void *)(__builtin_wasm_memory_grow(0, bytes / PAGE + 1) * PAGE);
}

static uint32_t name_in(uint32_t argument, uint32_t index, char *name) {
  uint32_t length = argument_text(argument, index, name, NAME);
  if (length > NAME) fail(LITERAL("a column's name is too long"));
  return length;
}

void ASTERISM_EXPORT(asterism_negotiate)(uint32_t function) {
  char name[NAME];
  if (function == INITIALS) {
    read_column(0, name, name_in(0, 0, name), TEXT);
    for (uint32_t i = 0; i < argument_count(1); i++) carry_column(name, name_in(1, i, name));
  } else if (function == STREAK) {
    if (argument_double(1) < 0) fail(LITERAL("Margin cannot be negative"));
    read_column(0, name, name_in(0, 0, name), DOUBLE);
    carry_keys();
  }
}

static void initials(void) {
  static uint8_t nulls[BATCH];
  static uint32_t ends[BATCH];
  uint32_t room = 0, rows;
  char *text = 0;
  while ((rows = next_batch(0, BATCH))) {
    if (text_size(0) > room) text = allocate(room = 2 * text_size(0));
    struct column column = {nulls, text, ends};
    load(0, &column);
    // The result is never longer than the text, so it is written over it.
    for (uint32_t row = 0, from = 0, to = 0; row < rows; ends[row++] = to) {
      for (int starts = 1, keeps = 0; from < ends[row]; from++) {
        char byte = text[from];
        // The bytes that continue a character go with its first.
        if ((byte & 0xC0) != 0x80) keeps = starts && byte != ' ';
        starts = byte == ' ';
        if (keeps) text[to++] = byte;
      }
    }
    emit(rows, &column, 0);
  }
}

static void streak(void) {
  static double values[BATCH];
  double margin = argument_double(1);
  while (next_partition()) {
    int64_t rises = 0, most = 0;
    double last = __builtin_inf();
    for (uint32_t rows; (rows = next_batch(0, BATCH));) {
      load(0, &(struct column){.values = values});
      for (uint32_t row = 0; row < rows; last = values[row++]) {
        rises = values[row] > last + margin ? rises + 1 : 0;
        if (rises > most) most = rises;
      }
    }
    emit(1, &(struct column){.values = &most}, 0);
  }
}

void ASTERISM_EXPORT(asterism_run)(uint32_t function) { function == INITIALS ? initials() : streak(); }

// For each vertex of this partition, one more than its distance, or 0 until it is reached.
static int64_t *depths;
static uint32_t vertices[BATCH];
static int64_t messages[BATCH];

static void reach(uint32_t *arrivals, uint32_t count, int64_t superstep) {
  for (uint32_t next = 0; next < count;) {
    uint32_t found = 0;
    for (; next < count && found < BATCH; next++) {
      if (depths[arrivals[next]]) continue;
      depths[arrivals[next]] = messages[found] = superstep + 1;
      vertices[found++] = arrivals[next];
    }
    send_to_neighbours(found, vertices, messages);
    // An aggregator that is given a value keeps the loop going.
    if (found) aggregate(0, found);
  }
}

void ASTERISM_EXPORT(asterism_compute)(uint32_t function, int64_t superstep) {
  if (superstep == 0) {
    depths = allocate(owned_count() * (uint64_t)sizeof *depths);
    uint32_t *sources = allocate(owned_count() * (uint64_t)sizeof *sources);
    reach(sources, listed(1, sources, owned_count()), 0);
  }
  for (uint32_t count; (count = receive(vertices, messages, BATCH));) reach(vertices, count, superstep);
}

void ASTERISM_EXPORT(asterism_emit)(uint32_t function, uint32_t first, uint32_t count) {
  static double reached[BATCH];
  double total = aggregated(0);
  for (uint32_t vertex = first; vertex < first + count;) {
    uint32_t rows = 0;
    for (; vertex < first + count && rows < BATCH; vertex++) {
      if (!depths[vertex]) continue;
      messages[rows] = depths[vertex] - 1;
      reached[rows] = total;
      vertices[rows++] = vertex;
    }
    emit(rows, (struct column[]){{.values = messages}, {.values = reached}}, vertices);
  }
}
