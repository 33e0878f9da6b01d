/* The constructions behind code_init. Each fills in P and what describes the dual code, and returns
 * false if memory runs out. */
#ifndef RMEC_CODES_FAMILIES_H
#define RMEC_CODES_FAMILIES_H

#include "codes/code.h"

bool reed_muller_build(struct code *code);
bool foreign_build(struct code *code);

#endif
