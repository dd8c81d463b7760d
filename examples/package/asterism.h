// Version 1 of Asterism's ABI for packages, in C. docs/packages.md says what each call does.
#pragma once

#include <stdint.h>

#define ASTERISM_IMPORT(name) __attribute__((import_module("asterism_1"), import_name(#name))) name
#define ASTERISM_EXPORT(name) __attribute__((export_name(#name))) name
// A string literal as an address and a length.
#define LITERAL(text) text, sizeof text - 1

enum type { OTHER, BIGINT, DOUBLE, TEXT, BOOLEAN, VERTEX };

struct column {
  uint8_t *nulls;  // 1 for each NULL. With no address, there are none.
  void *values;
  uint32_t *ends;  // For text, where each row's bytes end.
};

// At any time
_Noreturn void ASTERISM_IMPORT(fail)(const char *text, uint32_t length);
void ASTERISM_IMPORT(notice)(const char *text, uint32_t length);
uint32_t ASTERISM_IMPORT(argument_count)(uint32_t argument);
int64_t ASTERISM_IMPORT(argument_bigint)(uint32_t argument);
double ASTERISM_IMPORT(argument_double)(uint32_t argument);
uint32_t ASTERISM_IMPORT(argument_text)(uint32_t argument, uint32_t index, char *text, uint32_t room);

// In asterism_declare
void ASTERISM_IMPORT(declare)(const char *manifest, uint32_t length);

// In asterism_negotiate
int32_t ASTERISM_IMPORT(column_count)(uint32_t input);
uint32_t ASTERISM_IMPORT(column_name)(uint32_t input, uint32_t index, char *text, uint32_t room);
enum type ASTERISM_IMPORT(column_type)(uint32_t input, uint32_t index);
uint32_t ASTERISM_IMPORT(read_column)(uint32_t input, const char *name, uint32_t length, enum type);
void ASTERISM_IMPORT(carry_column)(const char *name, uint32_t length);
void ASTERISM_IMPORT(carry_keys)(void);
void ASTERISM_IMPORT(set_result)(const char *name, uint32_t length, enum type);

// In asterism_run
uint32_t ASTERISM_IMPORT(next_partition)(void);
uint32_t ASTERISM_IMPORT(next_batch)(uint32_t input, uint32_t most);

// In asterism_run, asterism_compute and asterism_emit
uint32_t ASTERISM_IMPORT(text_size)(uint32_t column);
void ASTERISM_IMPORT(load)(uint32_t column, const struct column *into);
void ASTERISM_IMPORT(emit)(uint32_t rows, const struct column *results, const uint32_t *origins);

// In asterism_compute and asterism_emit
uint32_t ASTERISM_IMPORT(vertex_count)(void);
uint32_t ASTERISM_IMPORT(owned_count)(void);
void ASTERISM_IMPORT(vertex_ids)(uint32_t first, uint32_t count, uint32_t *ids);
void ASTERISM_IMPORT(degrees)(uint32_t first, uint32_t count, uint32_t *degrees);
void ASTERISM_IMPORT(edges)(uint32_t vertex, uint32_t *target_ids, double *weights);
void ASTERISM_IMPORT(select_vertices)(uint32_t first, uint32_t count);
uint32_t ASTERISM_IMPORT(listed)(uint32_t input, uint32_t *vertices, uint32_t most);
uint32_t ASTERISM_IMPORT(receive)(uint32_t *vertices, void *messages, uint32_t most);
double ASTERISM_IMPORT(aggregated)(uint32_t aggregator);

// In asterism_compute
void ASTERISM_IMPORT(send)(uint32_t count, const uint32_t *ids, const void *messages);
void ASTERISM_IMPORT(send_to_neighbours)(uint32_t count, const uint32_t *vertices, const void *messages);
void ASTERISM_IMPORT(aggregate)(uint32_t aggregator, double value);
void ASTERISM_IMPORT(halt)(void);
