/* rmec compare: the codes for one shape side by side. Every figure comes from real plans. */
#include <math.h>

#include "../terminal/terminal.h"
#include "base/base.h"
#include "base/set.h"

/* A plan can take a tenth of a second, so long codes and pairs of fragments are sampled. A layered
 * code's pairs differ more, and are planned faster the fewer slices it has. */
#define MOST_LOSSES 24
#define SCALAR_PAIRS 6
#define PAIRS_TIMES_SLICES 4096

#define MOST_ROWS 24
#define MOST_SLICES 256

enum role {
    CHOICE,  /* for new data */
    VARIANT, /* the same, for those who know why */
    STOCK    /* what another backend has stored */
};

struct row {
    char spec[64];
    enum role role;
    char refusal[sizeof((struct rmec_report){0}).message]; /* empty if the code exists */
    unsigned survives;
    unsigned slices;
    double traffic;
    double worst_traffic;
    double disk_traffic;
    double helpers;
    /* With one of the helpers away, and with it lost too. NAN if such a repair can fail. */
    double traffic_away;
    double traffic_two;
};

struct table {
    unsigned k;
    unsigned m;
    size_t count;
    struct row row[MOST_ROWS];
};

/* Spreads `count` samples evenly over 0 .. n - 1. */
static unsigned sample(unsigned number, unsigned count, unsigned n)
{
    return (2 * number + 1) * n / (2 * count);
}

/* Counts from the lost fragment on, and round again. */
static unsigned nth_helper(const struct rmec_plan *plan, unsigned lost, unsigned nth, unsigned n)
{
    for (unsigned index = lost;; index = (index + 1) % n)
        if (rmec_plan_bits(plan, index) && nth-- == 0)
            return index;
}

static enum rmec_status add_traffic(const struct rmec_code *code, struct rmec_loss loss,
                                    double *sum, struct rmec_report *report)
{
    struct rmec_plan *plan;
    enum rmec_status status = rmec_plan_create(code, &loss, &plan, report);
    *sum += status ? NAN : rmec_plan_traffic(plan);
    rmec_plan_destroy(plan);
    return status == RMEC_UNRECOVERABLE ? RMEC_OK : status;
}

static enum rmec_status add_pair(const struct rmec_code *code, struct rmec_set lost,
                                 struct rmec_set helper, struct row *row,
                                 struct rmec_report *report)
{
    struct rmec_loss away = {.lost = lost, .unavailable = helper};
    struct rmec_loss two = {.lost = set_union(lost, helper)};
    enum rmec_status status = add_traffic(code, away, &row->traffic_away, report);
    return status ? status : add_traffic(code, two, &row->traffic_two, report);
}

static enum rmec_status measure(const struct rmec_code *code, struct row *row,
                                struct rmec_report *report)
{
    unsigned n = rmec_code_n(code);
    unsigned losses = (unsigned)min_size(n, MOST_LOSSES);
    unsigned pairs = (unsigned)min_size(
        (size_t)n * (n - 1), row->slices > 1 ? PAIRS_TIMES_SLICES / row->slices : SCALAR_PAIRS);
    enum rmec_status status = RMEC_OK;
    for (unsigned number = 0, pair = 0; !status && number < losses; number++) {
        struct rmec_plan *plan;
        unsigned index = sample(number, losses, n);
        struct rmec_loss loss = {.lost = set_of(index)};
        if ((status = rmec_plan_create(code, &loss, &plan, report)))
            return status;
        row->traffic += rmec_plan_traffic(plan);
        row->disk_traffic += rmec_plan_disk_traffic(plan);
        row->helpers += rmec_plan_reads(plan);
        if (rmec_plan_traffic(plan) > row->worst_traffic)
            row->worst_traffic = rmec_plan_traffic(plan);
        for (; !status && sample(pair, pairs, losses) == number; pair++)
            status =
                add_pair(code, loss.lost, set_of(nth_helper(plan, index, pair, n)), row, report);
        rmec_plan_destroy(plan);
    }
    row->traffic /= losses;
    row->disk_traffic /= losses;
    row->helpers /= losses;
    row->traffic_away /= pairs;
    row->traffic_two /= pairs;
    return status;
}

static bool has_row(const struct table *table, const char *spec)
{
    for (size_t i = 0; i < table->count; i++)
        if (strcmp(table->row[i].spec, spec) == 0)
            return true;
    return false;
}

/* A variant is only a guess, so it is left out if there is no such code for the shape. */
static enum rmec_status add_row(struct table *table, const char *spec, enum role role,
                                struct rmec_report *report)
{
    struct rmec_code *code = NULL;
    struct row row = {.role = role};
    enum rmec_status status = rmec_code_create(spec, &code, report);
    bool wanted = role != VARIANT;
    snprintf(row.spec, sizeof row.spec, "%s", status ? spec : rmec_code_spec(code));
    if (status == RMEC_BAD_SPEC || status == RMEC_UNSUPPORTED) {
        /* The spec is ours, not the user's, so only the reason is of interest. */
        const char *reason = strstr(report->message, "': ");
        snprintf(row.refusal, sizeof row.refusal, "%s", reason ? reason + 3 : report->message);
        status = RMEC_OK;
    } else if (!status && (wanted = rmec_code_k(code) == table->k && !has_row(table, row.spec))) {
        row.survives = rmec_code_distance(code) - 1;
        row.slices = rmec_code_slices(code);
        progress_note(row.spec);
        status = measure(code, &row, report);
    }
    if (wanted && table->count < MOST_ROWS)
        table->row[table->count++] = row;
    rmec_code_destroy(code);
    return status;
}

/* The Reed-Muller codes in several variables that happen to have this length and dimension. */
static enum rmec_status add_reed_muller(struct table *table, struct rmec_report *report)
{
    enum rmec_status status = RMEC_OK;
    for (unsigned field = 4; field <= 16; field *= 2) {
        for (unsigned vars = 2, n = field * field; n <= RMEC_MAX_FRAGMENTS; vars++, n *= field) {
            for (unsigned degree = 0;
                 !status && n == table->k + table->m && degree < vars * (field - 1); degree++) {
                char spec[64];
                snprintf(spec, sizeof spec, "rm(%u,%u,%u)", field, vars, degree);
                status = add_row(table, spec, VARIANT, report);
            }
        }
    }
    return status;
}

static enum rmec_status fill_table(struct table *table, struct rmec_report *report)
{
    static const char *const backends[] = {"isa_l_rs_cauchy", "isa_l_rs_vand", "isa_l_rs_vand_inv",
                                           "liberasurecode_rs_vand", "jerasure_rs_vand"};
    char spec[64];
    unsigned k = table->k;
    unsigned m = table->m;
    snprintf(spec, sizeof spec, "%u+%u", k, m);
    enum rmec_status status = add_row(table, spec, CHOICE, report);
    snprintf(spec, sizeof spec, "rm_layered:%u+%u", k, m);
    status = status ? status : add_row(table, spec, CHOICE, report);
    for (unsigned slices = m; !status && m > 1 && slices <= MOST_SLICES; slices *= m) {
        snprintf(spec, sizeof spec, "rm_layered:%u+%u/%u", k, m, slices);
        status = add_row(table, spec, VARIANT, report);
    }
    status = status ? status : add_reed_muller(table, report);
    for (size_t i = 0; !status && i < COUNT_OF(backends); i++) {
        snprintf(spec, sizeof spec, "%s:%u+%u", backends[i], k, m);
        status = add_row(table, spec, STOCK, report);
    }
    return status;
}

static void print_advice(const struct table *table)
{
    const struct row *plain = table->row;
    const struct row *thrifty = plain;
    for (const struct row *row = plain; row < table->row + table->count; row++)
        if (row->role == CHOICE && !row->refusal[0] && row->disk_traffic < thrifty->disk_traffic)
            thrifty = row;
    if (thrifty != plain)
        printf("Pick %s for cheap repairs, %s where %ssmall reads are slow", thrifty->spec,
               plain->spec,
               plain->traffic_away < thrifty->traffic_away ? "helpers are often away or " : "");
    else if (plain->traffic < table->k)
        printf("Pick %s where the network limits repairs, any code where the disks do",
               plain->spec);
    else
        printf("Pick any code, since traces save nothing at this shape");
    printf("; stored data can keep its code.");
}

static void print_cell(double traffic)
{
    if (isnan(traffic))
        printf(" %9s", "fails");
    else
        printf(" %9.2f", traffic);
}

static void print_row(const struct table *table, const struct row *row)
{
    printf("  %-30s %7.0f%% %9u %8.2f %6.2f %11.2f %8.1f", row->spec, 100.0 * table->m / table->k,
           row->survives, row->traffic, row->worst_traffic, row->disk_traffic, row->helpers);
    print_cell(row->traffic_away);
    print_cell(row->traffic_two);
    putchar('\n');
}

static void print_text(const struct table *table)
{
    double k = table->k;
    double without_two = table->m > 1 ? k : NAN;
    printf("To repair one lost fragment of %u+%u, in fragments:\n\n", table->k, table->m);
    printf("  %-30s overhead  survives  traffic  worst  disk reads  helpers  one away  two lost\n",
           "code");
    for (const struct row *row = table->row; row < table->row + table->count; row++)
        if (!row->refusal[0])
            print_row(table, row);
    print_row(table, &(struct row){"Reed-Solomon without traces", STOCK, "", table->m, 1, k, k, k,
                                   k, without_two, without_two});
    printf("\nThe figures are means over %zu lost positions. \"One away\" is the traffic when a "
           "helper cannot be\nasked, and \"two lost\" is the traffic to rebuild that helper too, "
           "in one repair. Where those are slow\nto plan, they are sampled. Rows with another "
           "backend's name are for data that it wrote.\n",
           min_size(table->k + table->m, MOST_LOSSES));
    for (const struct row *row = table->row; row < table->row + table->count; row++)
        if (row->refusal[0])
            printf("No %s: %s.\n", row->spec, row->refusal);
    putchar('\n');
    print_advice(table);
    putchar('\n');
}

static void print_member(const char *key, double traffic)
{
    printf(isnan(traffic) ? ", \"%s\": null" : ", \"%s\": %.17g", key, traffic);
}

static void print_json(const struct table *table)
{
    const char *separator = "";
    printf("{\"k\": %u, \"m\": %u, \"codes\": [", table->k, table->m);
    for (const struct row *row = table->row; row < table->row + table->count; row++) {
        if (row->refusal[0])
            continue;
        printf("%s\n  {\"code\": \"%s\", \"encodes\": %s, \"overhead\": %.17g, \"survives\": %u, "
               "\"slices\": %u, \"traffic\": %.17g, \"worst_traffic\": %.17g, \"disk_traffic\": "
               "%.17g, \"reads\": %.17g",
               separator, row->spec, row->role == STOCK ? "false" : "true",
               (double)table->m / table->k, row->survives, row->slices, row->traffic,
               row->worst_traffic, row->disk_traffic, row->helpers);
        print_member("traffic_one_away", row->traffic_away);
        print_member("traffic_two_lost", row->traffic_two);
        putchar('}');
        separator = ",";
    }
    printf("],\n \"advice\": \"");
    print_advice(table);
    printf("\"}\n");
}

/* Any spec will do for its shape. */
enum exit_code run_compare(const struct request *request)
{
    struct rmec_report report;
    struct rmec_code *code;
    enum rmec_status status = rmec_code_create(request->operands[0], &code, &report);
    if (status)
        return explain(status, &report);
    struct table table = {.k = rmec_code_k(code), .m = rmec_code_n(code) - rmec_code_k(code)};
    rmec_code_destroy(code);
    status = fill_table(&table, &report);
    progress_clear();
    if (status)
        return explain(status, &report);
    (request->json ? print_json : print_text)(&table);
    return DONE;
}
