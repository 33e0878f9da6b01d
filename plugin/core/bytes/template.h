/* The body of a path of the byte kernel. The file that includes it first defines:
 *
 *     PATH           the function's name
 *     VECTOR_BYTES   the width of a register
 *     TARGET         the attribute that unlocks the instructions
 *
 * and one way to multiply, or none for plain C:
 *
 *     AFFINE(vector, matrix)   GFNI's product
 *     LOOK_UP(table, indexes)  the entry of a 16-byte table for each byte; REGISTERS then says how
 *                              many vector registers there are, and SUMS and CHECKS name the path's
 *                              other two functions
 *
 * It may also define LOAD_WORDS(address, count) and STORE_WORDS(address, count, vector), for the
 * first 8-byte words of a vector. */
#include "bytes/template_vectors.h"

#include "bytes/template_check.h"

#if defined(LOOK_UP)
#include "bytes/template_lines.h"
#else
#include "bytes/template_columns.h"
#endif
