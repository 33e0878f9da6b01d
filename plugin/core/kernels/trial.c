/* The known answer that a kernel's routines must give before they see data. Generated code is
 * compared with the interpreter, so this vouches for it too. */
#include <stdatomic.h>

#include "base/rng.h"
#include "kernels/crc.h"
#include "kernels/kernel.h"

/* The CRC of all that the trial writes. A test derives it from the definitions. */
#define KNOWN_ANSWER 0x254c265f

/* More than a ring holds, so that each wraps round. */
#define SIGNED_TILES 9

static uint32_t run_trial(const struct routines *routines)
{
    uint8_t noise[MAX_PLANES * TILE];
    uint8_t made[MAX_PLANES * TILE];
    rng_fill(&(struct rng){0}, noise, sizeof noise);
    routines->transpose(made, noise, 8, 2);
    uint32_t crc = crc_update(0, made, sizeof made);
    routines->transpose(made, noise, 16, 1);
    crc = crc_update(crc, made, sizeof made);

    /* Plane 2 becomes a sum of three, and plane 5 a sum of none. */
    static const uint32_t steps[] = {3, OPERAND(1, 2), OPERAND(0, 0), OPERAND(0, 7), OPERAND(0, 9),
                                     0, OPERAND(1, 5)};
    routines->interpret(steps, COUNT_OF(steps), (uint8_t *[]){noise, made});
    routines->copy_rows(made + 6 * TILE, TILE, noise, 100, 3, 100);
    crc = crc_update(crc, made, sizeof made);

    struct sign_ring rings[2];
    routines->sign(&rings[0], 0, noise + TILE, 1, SIGNED_TILES);
    routines->sign_and_copy(&rings[1], 0, noise, SIGNED_TILES, made);
    routines->sign_reduce(rings, SIGNED_TILES, COUNT_OF(rings));
    for (size_t i = 0; i < COUNT_OF(rings); i++)
        crc = crc_update(crc, rings[i].bytes, TILE);
    crc = crc_update(crc, made, sizeof made);
    return crc;
}

bool routines_are_sound(const struct routines *routines)
{
    static _Atomic(const struct routines *) last_proven;
    if (atomic_load(&last_proven) == routines)
        return true;
    if (run_trial(routines) != KNOWN_ANSWER)
        return false;
    atomic_store(&last_proven, routines);
    return true;
}
