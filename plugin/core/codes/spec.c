#include "codes/spec.h"

#include <stdio.h>

#include "base/report.h"
#include "base/set.h"
#include "codes/couplings.h"
#include "codes/shapes.h"

#define MAX_SPEC_LENGTH 256
#define HUGE_NUMBER 100000

static const struct {
    const char *name;
    enum backend backend;
    unsigned planes;
} backends[] = {
    {"rm_trace", BACKEND_RM_TRACE, 0},
    {"isa_l_rs_cauchy", BACKEND_ISA_L_RS_CAUCHY, 8},
    {"isa_l_rs_vand", BACKEND_ISA_L_RS_VAND, 8},
    {"isa_l_rs_vand_inv", BACKEND_ISA_L_RS_VAND_INV, 8},
    {"liberasurecode_rs_vand", BACKEND_LIBERASURECODE_RS_VAND, 16},
    {"jerasure_rs_vand", BACKEND_JERASURE_RS_VAND, 16},
};

const char *backend_name(unsigned backend)
{
    for (size_t i = 0; i < COUNT_OF(backends); i++)
        if (backends[i].backend == backend)
            return backends[i].name;
    return NULL;
}

unsigned backend_planes(unsigned backend)
{
    for (size_t i = 0; i < COUNT_OF(backends); i++)
        if (backends[i].backend == backend)
            return backends[i].planes;
    return 0;
}

const char *backend_caveat(unsigned backend)
{
    return backend != BACKEND_JERASURE_RS_VAND ? ""
                                               : "; or nothing is wrong, and Jerasure wrote them "
                                                 "with w = 8 or 32: their headers do "
                                                 "not say, and rmec takes them for w = 16";
}

unsigned digit_sum(unsigned packed, unsigned w)
{
    unsigned sum = 0;
    for (; packed; packed >>= w)
        sum += packed & ((1U << w) - 1);
    return sum;
}

static int binomial(int n, int k)
{
    int result = 1;
    for (int i = 1; i <= k; i++)
        result = result * (n - k + i) / i;
    return result;
}

/* The number of monomials of at most this degree, with every exponent below the field size: by
 * inclusion and exclusion on the variables whose exponent is not. */
static unsigned dimension(unsigned w, unsigned vars, unsigned degree)
{
    int count = 0;
    for (int over = 0, rest = (int)degree; rest >= 0 && over <= (int)vars; over++, rest -= 1 << w)
        count +=
            (over % 2 ? -1 : 1) * binomial((int)vars, over) * binomial(rest + (int)vars, (int)vars);
    return (unsigned)count;
}

static const char *skip_spaces(const char *text)
{
    return text + strspn(text, " \t\r\n");
}

/* Moves the cursor past `word`, which is in lower case, if that comes next. */
static bool take(const char **cursor, const char *word)
{
    const char *at = *cursor;
    for (; *word; word++, at++) {
        at = skip_spaces(at);
        if (*at != *word && !(*at >= 'A' && *at <= 'Z' && *at - 'A' + 'a' == *word))
            return false;
    }
    *cursor = at;
    return true;
}

/* Spaces may not split a number: "1 0+4" is more likely a slip than 10+4. */
static bool take_number(const char **cursor, unsigned *number)
{
    const char *start = skip_spaces(*cursor);
    *number = 0;
    for (*cursor = start; **cursor >= '0' && **cursor <= '9'; ++*cursor)
        *number = (unsigned)min_size(*number * 10 + (unsigned)(**cursor - '0'), HUGE_NUMBER);
    return *cursor != start;
}

static enum rmec_status malformed(struct rmec_report *report)
{
    return FAIL(report, RMEC_BAD_SPEC,
                "write K+M (10+4), K+M/gfSIZE (10+4/gf64), rm(SIZE,VARIABLES,DEGREE) "
                "(rm(4,2,3)), rm_layered:K+M, rm_layered:K+M/SLICES (rm_layered:10+4/64), or "
                "BACKEND:K+M with isa_l_rs_cauchy, isa_l_rs_vand, "
                "isa_l_rs_vand_inv, liberasurecode_rs_vand or jerasure_rs_vand");
}

static enum rmec_status set_field(struct spec *spec, unsigned size, struct rmec_report *report)
{
    for (spec->w = 2; spec->w <= 8; spec->w++)
        if (size == 1U << spec->w)
            return RMEC_OK;
    return FAIL(report, RMEC_BAD_SPEC, "the field size must be 4, 8, 16, 32, 64, 128 or 256");
}

static enum rmec_status parse_reed_muller(const char *at, struct spec *spec,
                                          struct rmec_report *report)
{
    unsigned size;
    if (!take_number(&at, &size) || !take(&at, ",") || !take_number(&at, &spec->vars) ||
        !take(&at, ",") || !take_number(&at, &spec->degree) || !take(&at, ")") || *skip_spaces(at))
        return malformed(report);
    if (set_field(spec, size, report))
        return RMEC_BAD_SPEC;
    if (spec->vars < 1 || spec->w * spec->vars > 8)
        return FAIL(report, RMEC_BAD_SPEC,
                    "GF(%u) allows 1 to %u variables, since n is at most 256", size, 8 / spec->w);
    if (spec->degree >= spec->vars * (size - 1))
        return FAIL(report, RMEC_BAD_SPEC, "the degree must be 0 to %u, or no parity is left",
                    spec->vars * (size - 1) - 1);
    spec->k = dimension(spec->w, spec->vars, spec->degree);
    spec->m = (1U << (spec->w * spec->vars)) - spec->k;
    spec->spelled_rm = true;
    return RMEC_OK;
}

static enum rmec_status parse_shape(const char *at, struct spec *spec, struct rmec_report *report)
{
    unsigned size = 0;
    if (!take_number(&at, &spec->k) || !take(&at, "+") || !take_number(&at, &spec->m))
        return malformed(report);
    bool named_field = spec->backend == BACKEND_RM_TRACE && take(&at, "/gf");
    if ((named_field && !take_number(&at, &size)) || *skip_spaces(at))
        return malformed(report);
    unsigned n = spec->k + spec->m;
    if (spec->k < 1 || spec->m < 1 || n > RMEC_MAX_FRAGMENTS)
        return FAIL(report, RMEC_BAD_SPEC,
                    "K and M must each be at least 1, and K+M at most 256, as in 10+4");
    /* Its points are the powers of 2, and the 256th would be the first again. */
    if (spec->backend == BACKEND_ISA_L_RS_VAND_INV && n == RMEC_MAX_FRAGMENTS)
        return FAIL(report, RMEC_BAD_SPEC, "this backend has points for at most 255 fragments");
    spec->degree = spec->k - 1;

    if (spec->backend != BACKEND_RM_TRACE) {
        spec->w = backend_planes(spec->backend);
    } else if (!named_field) {
        struct shape shape = shape_default(spec->k, spec->m);
        spec->w = shape.w;
        spec->points = shape.points;
    } else if (set_field(spec, size, report)) {
        return RMEC_BAD_SPEC;
    } else if (n > size) {
        return FAIL(report, RMEC_BAD_SPEC, "%u fragments need a field of at least %u elements", n,
                    n);
    }
    return RMEC_OK;
}

static struct spec layered_spec(unsigned k, unsigned m, unsigned digits)
{
    return (struct spec){.family = FAMILY_LAYERED,
                         .backend = BACKEND_RM_TRACE,
                         .k = k,
                         .m = m,
                         .w = 8,
                         .digits = digits};
}

static unsigned distance(unsigned a, unsigned b)
{
    return a < b ? b - a : a - b;
}

/* The losses that a code survives matter most, then its overhead, and its slices least. */
static struct spec nearest_layered(unsigned k, unsigned m, unsigned slices)
{
    m = m < FEWEST_LAYERED_PARITIES ? FEWEST_LAYERED_PARITIES
                                    : (unsigned)min_size(m, MOST_LAYERED_PARITIES);
    unsigned best = usual_digits(m);
    k = k ? (unsigned)min_size(k, most_layered_fragments(m, best) - m) : 1;
    for (unsigned digits = best + 1; k + m <= most_layered_fragments(m, digits); digits++)
        if (distance(power(m, digits), slices) < distance(power(m, best), slices))
            best = digits;
    return layered_spec(k, m, best);
}

static enum rmec_status parse_layered(const char *at, struct spec *spec, struct rmec_report *report)
{
    unsigned k;
    unsigned m;
    unsigned slices = 0;
    if (!take_number(&at, &k) || !take(&at, "+") || !take_number(&at, &m))
        return malformed(report);
    bool named_slices = take(&at, "/");
    if ((named_slices && !take_number(&at, &slices)) || *skip_spaces(at))
        return malformed(report);
    *spec = nearest_layered(k, m, slices);
    if (spec->k == k && spec->m == m && (!named_slices || spec_slices(spec) == slices))
        return RMEC_OK;
    char nearest[SPEC_TEXT_SIZE];
    spec_format(spec, nearest);
    if (spec->k == k && spec->m == m)
        return FAIL(report, RMEC_BAD_SPEC,
                    "the slices must be a power of M from 8 to 256, and the least such if K+M is "
                    "over 16; the nearest that works is %s",
                    nearest);
    return FAIL(report, RMEC_BAD_SPEC,
                "rm_layered takes M from 2 to 4 with K+M up to 24, or M = 5 with K+M up to 20; the "
                "nearest that works is %s",
                nearest);
}

static enum rmec_status parse_any(const char *text, struct spec *spec, struct rmec_report *report)
{
    const char *at = text;
    if (take(&at, "rm_layered:"))
        return parse_layered(at, spec, report);
    for (size_t i = 0; i < COUNT_OF(backends) && at == text; i++) {
        const char *after = text;
        if (take(&after, backends[i].name) && take(&after, ":")) {
            spec->backend = backends[i].backend;
            at = after;
        }
    }
    bool reed_muller = spec->backend == BACKEND_RM_TRACE && take(&at, "rm(");
    return reed_muller ? parse_reed_muller(at, spec, report) : parse_shape(at, spec, report);
}

enum rmec_status spec_parse(const char *text, struct spec *spec, struct rmec_report *report)
{
    *spec = (struct spec){.backend = BACKEND_RM_TRACE, .vars = 1};
    if (strnlen(text, MAX_SPEC_LENGTH + 1) > MAX_SPEC_LENGTH)
        return FAIL(report, RMEC_BAD_SPEC, "a code spec has at most %d characters, as in 10+4",
                    MAX_SPEC_LENGTH);
    if (parse_any(text, spec, report))
        return FAIL(report, RMEC_BAD_SPEC, "bad code spec '%.60s': %s", text, report->message);
    return RMEC_OK;
}

void spec_format(const struct spec *spec, char text[SPEC_TEXT_SIZE])
{
    struct shape usual = shape_default(spec->k, spec->m);
    if (spec->family == FAMILY_LAYERED && spec->digits == usual_digits(spec->m))
        snprintf(text, SPEC_TEXT_SIZE, "rm_layered:%u+%u", spec->k, spec->m);
    else if (spec->family == FAMILY_LAYERED)
        snprintf(text, SPEC_TEXT_SIZE, "rm_layered:%u+%u/%u", spec->k, spec->m, spec_slices(spec));
    else if (spec->backend != BACKEND_RM_TRACE)
        snprintf(text, SPEC_TEXT_SIZE, "%s:%u+%u", backend_name(spec->backend), spec->k, spec->m);
    else if (spec->spelled_rm || spec->vars > 1)
        snprintf(text, SPEC_TEXT_SIZE, "rm(%u,%u,%u)", 1U << spec->w, spec->vars, spec->degree);
    else if (usual.w == spec->w && usual.points == spec->points)
        snprintf(text, SPEC_TEXT_SIZE, "%u+%u", spec->k, spec->m);
    else
        snprintf(text, SPEC_TEXT_SIZE, "%u+%u/gf%u", spec->k, spec->m, 1U << spec->w);
}

unsigned spec_slices(const struct spec *spec)
{
    return power(spec->m, spec->digits);
}

unsigned spec_symbol_bits(const struct spec *spec)
{
    return spec->w * spec_slices(spec);
}

/* Ours has room for 8 codewords at a time, which is a byte of each plane or 8 of each slice. */
size_t spec_padding(const struct spec *spec)
{
    return spec_is_ours(spec) ? spec_symbol_bits(spec) : spec_symbol_bits(spec) / 8;
}

enum rmec_status spec_check_indexes(const struct spec *spec, struct rmec_set set,
                                    struct rmec_report *report)
{
    unsigned beyond = set_next(&set, spec->k + spec->m);
    if (beyond == RMEC_MAX_FRAGMENTS)
        return RMEC_OK;
    char text[SPEC_TEXT_SIZE];
    spec_format(spec, text);
    return FAIL(report, RMEC_INVALID, "%s has fragments 0 to %u, and no %u", text,
                spec->k + spec->m - 1, beyond);
}

#define ID_CHOSEN_POINTS 0x80U

uint32_t spec_id(const struct spec *spec)
{
    uint32_t shape = family_format(spec->family) << 24 | spec->k << 16 | spec->m << 8;
    if (spec->family == FAMILY_LAYERED)
        return shape | spec->digits;
    return shape | (spec->points ? ID_CHOSEN_POINTS : 0) | spec->vars << 4 | spec->w;
}

bool spec_from_id(uint32_t id, struct spec *spec)
{
    if (id_format(id) == family_format(FAMILY_LAYERED)) {
        *spec = layered_spec(id >> 16 & 0xff, id >> 8 & 0xff, id & 0xff);
        return spec->k && spec->k + spec->m <= most_layered_fragments(spec->m, spec->digits);
    }
    *spec = (struct spec){.backend = BACKEND_RM_TRACE,
                          .k = id >> 16 & 0xff,
                          .m = id >> 8 & 0xff,
                          .vars = id >> 4 & 7,
                          .w = id & 0xf};
    if (id_format(id) != family_format(FAMILY_SCALAR) || !spec->k || !spec->m || spec->w < 2 ||
        !spec->vars || spec->w * spec->vars > 8)
        return false;

    unsigned points = 1U << (spec->w * spec->vars);
    if (spec->vars > 1) {
        if (spec->k + spec->m != points || id & ID_CHOSEN_POINTS)
            return false;
        unsigned k;
        while ((k = dimension(spec->w, spec->vars, spec->degree)) < spec->k)
            spec->degree++;
        return k == spec->k;
    }
    spec->degree = spec->k - 1;
    if (id & ID_CHOSEN_POINTS) {
        struct shape shape = shape_default(spec->k, spec->m);
        spec->points = shape.points;
        return shape.points && shape.w == spec->w;
    }
    return spec->k + spec->m <= points;
}
