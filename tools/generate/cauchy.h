/* One search for many shapes of ISA-L's Cauchy code, which share their schemes. */
#ifndef RMEC_GENERATE_CAUCHY_H
#define RMEC_GENERATE_CAUCHY_H

#include "codes/code.h"

/* Whether this search covers the code: 2 to 4 parities, k of 2 or more, and n up to 16. */
bool cauchy_covers(const struct code *code);

/* Prints the rows of each single loss: of a code that is covered, or with NULL of them all. */
void cauchy_solve(const struct code *only);

#endif
