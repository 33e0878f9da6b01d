/* Looks for evaluation points on which every single loss is cheap to repair.
 *
 *     find-points K M W BITS TRIES
 *
 * prints each set of points in GF(2^W), out of TRIES, whose dearest loss costs at most BITS,
 * in the arrangement that encodes with the fewest XORs. */
#include <stdio.h>
#include <stdlib.h>

#include "algebra/planes.h"
#include "base/set.h"
#include "solve.h"

#define RETRIES 3
#define ARRANGEMENTS 100000

/* x -> (a x^(2^twist) + b) / (c x^(2^twist) + d), with the field's size for infinity. */
struct symmetry {
    gf_elem a, b, c, d;
    unsigned twist;
};

static unsigned apply(const struct gf *field, const struct symmetry *map, unsigned point)
{
    gf_elem x = point < field->size ? gf_pow(field, (gf_elem)point, 1U << map->twist) : 0;
    gf_elem top = point < field->size ? gf_mul(field, map->a, x) ^ map->b : map->a;
    gf_elem bottom = point < field->size ? gf_mul(field, map->c, x) ^ map->d : map->c;
    return bottom ? gf_div(field, top, bottom) : field->size;
}

static struct symmetry draw_symmetry(const struct gf *field, struct rng *rng)
{
    gf_elem entry[4];
    for (size_t i = 0; i < 4; i++)
        entry[i] = (gf_elem)rng_below(rng, field->size);
    return (struct symmetry){entry[0], entry[1], entry[2], entry[3], rng_below(rng, field->bits)};
}

/* A union of orbits of a symmetry of the projective line. The losses in one orbit cost the same, so
 * one lucky position makes many. */
static struct rmec_set draw_orbits(const struct gf *field, unsigned n, struct rng *rng)
{
    struct symmetry map = draw_symmetry(field, rng);
    struct rmec_set points = {{0}};
    for (unsigned try = 0; try < 4 * n; try++) {
        struct rmec_set more = points;
        unsigned point = rng_below(rng, field->size);
        for (; point < field->size && !rmec_set_has(&more, point);
             point = apply(field, &map, point))
            rmec_set_add(&more, point);
        if (point < field->size && set_count(more) <= n)
            points = more;
    }
    return points;
}

/* Some points of the smallest subspace that can hold them. */
static struct rmec_set draw_from_subspace(const struct gf *field, unsigned n, struct rng *rng)
{
    struct rmec_set points = set_of(0);
    while (set_count(points) < n) {
        unsigned step = rng_below(rng, field->size);
        struct rmec_set half = points;
        SET_FOR_EACH (point, &half)
            rmec_set_add(&points, point ^ step);
    }
    while (set_count(points) > n)
        points = set_minus(points, set_of(rng_below(rng, field->size)));
    return points;
}

/* The bits of the dearest loss, or of the first that stays above `goal`. */
static unsigned dearest_loss(const struct spec *spec, unsigned goal)
{
    struct code code;
    require(code_init(&code, spec), "out of memory");
    unsigned dearest = 0;
    for (unsigned lost = 0; lost < code.n && dearest <= goal; lost++) {
        unsigned bits = goal + 1;
        for (unsigned seed = 0; bits == goal + 1 && seed < (lost ? RETRIES : 1); seed++) {
            struct attempt attempt;
            bits = attempt_run(&attempt, &code, &(struct rmec_loss){.lost = set_of(lost)}, seed, 1);
            contest_free(&attempt.contest);
        }
        dearest = bits > dearest ? bits : dearest;
    }
    code_free(&code);
    return dearest;
}

static size_t encoder_ones(const struct spec *spec)
{
    struct code code;
    struct bitmatrix matrix;
    require(code_init(&code, spec) &&
                planes_matrix(&code.field, code.parity_check, code.m, code.k, code.n, &matrix),
            "out of memory");
    size_t ones = bitmatrix_ones(&matrix);
    bitmatrix_free(&matrix);
    code_free(&code);
    return ones;
}

/* A symmetry, and the order of the points, change the encoder but not the cost of a repair. */
static size_t arrange(const struct gf *field, struct spec spec, struct ranking *points,
                      struct rng *rng)
{
    size_t fewest = encoder_ones(&spec);
    for (unsigned try = 0; try < ARRANGEMENTS; try++) {
        struct symmetry map = draw_symmetry(field, rng);
        struct rmec_set image = {{0}};
        for (unsigned i = 0; i < points->count; i++)
            rmec_set_add(&image, apply(field, &map, points->index[i]));
        struct ranking moved = {0};
        ranking_append(&moved, set_common(image, set_below(field->size)));
        if (moved.count < points->count)
            continue;
        rng_shuffle(rng, moved.index, moved.count);
        spec.points = moved.index;
        size_t ones = encoder_ones(&spec);
        if (ones < fewest) {
            fewest = ones;
            *points = moved;
        }
    }
    return fewest;
}

int main(int argc, char **argv)
{
    unsigned number[5];
    require(argc == 6, "usage: find-points K M W BITS TRIES");
    for (size_t i = 0; i < 5; i++)
        number[i] = (unsigned)strtoul(argv[i + 1], NULL, 10);
    struct ranking points;
    struct spec spec = {BACKEND_RM_TRACE, number[0],    number[1], number[2], 1,
                        number[0] - 1,    points.index, false};
    unsigned n = spec.k + spec.m;
    struct gf field;
    require(spec.k && spec.m && spec.w >= 2 && spec.w <= 8 && n <= 1U << spec.w, "no such code");
    require(gf_init(&field, spec.w), "out of memory");

    struct rng rng = {0};
    for (unsigned try = 0; try < number[4]; try++) {
        struct rmec_set set = {{0}};
        while (set_count(set) != n)
            set = try % 3 ? draw_orbits(&field, n, &rng) : draw_from_subspace(&field, n, &rng);
        points.count = 0;
        ranking_append(&points, set);
        unsigned bits = dearest_loss(&spec, number[3]);
        if (bits > number[3])
            continue;
        printf("%u+%u over GF(%u): %u bits, %zu ones, on", spec.k, spec.m, field.size, bits,
               arrange(&field, spec, &points, &rng));
        for (unsigned i = 0; i < n; i++)
            printf(" %u", points.index[i]);
        putchar('\n');
        fflush(stdout);
    }
    gf_free(&field);
    return 0;
}
