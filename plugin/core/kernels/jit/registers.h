/* Turns sums into instructions, and decides which values stay in registers. */
#ifndef RMEC_KERNELS_JIT_REGISTERS_H
#define RMEC_KERNELS_JIT_REGISTERS_H

#include "kernels/jit/isa.h"
#include "kernels/jit/sums.h"

/* Writes a whole function with code->isa. `planes` has those of each stream, inputs first. Sets the
 * size of the spill area that it needs. Returns false if memory runs out. */
bool assemble(struct assembly *code, const struct sums *sums, const uint8_t *planes,
              unsigned streams, size_t *spill_size);

#endif
