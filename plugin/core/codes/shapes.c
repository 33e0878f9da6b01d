#include "codes/shapes.h"

#include "base/base.h"

/* tools/generate/points.c looks for such points. Never change or add a row: either would change
 * what a spec encodes. */
static const struct shape frozen[] = {
    {4, 2, 7, (const uint8_t[]){61, 114, 98, 104, 35, 0}},
    {6, 3, 4, (const uint8_t[]){0, 3, 4, 6, 11, 12, 13, 14, 15}},
    {8, 3, 6, (const uint8_t[]){47, 2, 18, 43, 31, 0, 44, 11, 14, 59, 37}},
    {8, 4, 4, NULL},
    {10, 4, 4, NULL},
    {12, 4, 6, NULL},
    {8, 8, 4, NULL},
    {15, 4, 5, NULL},
};

const struct shape *shape_frozen(unsigned position)
{
    return position < COUNT_OF(frozen) ? &frozen[position] : NULL;
}

struct shape shape_default(unsigned k, unsigned m)
{
    for (size_t i = 0; i < COUNT_OF(frozen); i++)
        if (frozen[i].k == k && frozen[i].m == m)
            return frozen[i];
    struct shape shape = {k, m, 2, NULL};
    while (1U << shape.w < k + m)
        shape.w++;
    return shape;
}
