/* rmec compare: the codes for one shape side by side. Every figure comes from real plans. */
#include <math.h>

#include "../terminal/terminal.h"
#include "base/base.h"

/* A plan can take a tenth of a second, so long codes and pairs of fragments are sampled. */
#define MOST_LOSSES 24
#define MOST_ABSENCES 6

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
    double traffic_away; /* NAN if the repair cannot do without a helper */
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

static enum rmec_status measure(const struct rmec_code *code, struct row *row,
                                struct rmec_report *report)
{
    unsigned n = rmec_code_n(code);
    unsigned losses = (unsigned)min_size(n, MOST_LOSSES);
    unsigned absences = (unsigned)min_size(n, MOST_ABSENCES);
    for (unsigned number = 0, absent = 0; number < losses; number++) {
        struct rmec_loss loss = {0};
        struct rmec_plan *plan;
        unsigned index = sample(number, losses, n);
        rmec_set_add(&loss.lost, index);
        enum rmec_status status = rmec_plan_create(code, &loss, &plan, report);
        if (status)
            return status;
        row->traffic += rmec_plan_traffic(plan);
        row->disk_traffic += rmec_plan_disk_traffic(plan);
        row->helpers += rmec_plan_reads(plan);
        if (rmec_plan_traffic(plan) > row->worst_traffic)
            row->worst_traffic = rmec_plan_traffic(plan);
        while (!rmec_plan_bits(plan, index))
            index = (index + 1) % n;
        rmec_plan_destroy(plan);
        if (number != sample(absent, absences, losses))
            continue;

        absent++;
        rmec_set_add(&loss.unavailable, index);
        status = rmec_plan_create(code, &loss, &plan, report);
        if (status && status != RMEC_UNRECOVERABLE)
            return status;
        row->traffic_away += status ? NAN : rmec_plan_traffic(plan);
        rmec_plan_destroy(plan);
    }
    row->traffic /= losses;
    row->disk_traffic /= losses;
    row->helpers /= losses;
    row->traffic_away /= absences;
    return RMEC_OK;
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

static void print_row(const struct table *table, const struct row *row)
{
    printf("  %-30s %7.0f%% %9u %8.2f %6.2f %11.2f %8.1f ", row->spec, 100.0 * table->m / table->k,
           row->survives, row->traffic, row->worst_traffic, row->disk_traffic, row->helpers);
    if (isnan(row->traffic_away))
        printf("%9s\n", "fails");
    else
        printf("%9.2f\n", row->traffic_away);
}

static void print_text(const struct table *table)
{
    unsigned n = table->k + table->m;
    double k = table->k;
    printf("To repair one lost fragment of %u+%u, in fragments:\n\n", table->k, table->m);
    printf("  %-30s overhead  survives  traffic  worst  disk reads  helpers  one away\n", "code");
    for (const struct row *row = table->row; row < table->row + table->count; row++)
        if (!row->refusal[0])
            print_row(table, row);
    print_row(table, &(struct row){"Reed-Solomon without traces", STOCK, "", table->m, 1, k, k, k,
                                   k, table->m > 1 ? k : NAN});
    printf("\nThe figures are means over %zu lost positions. \"One away\" is the traffic "
           "when a "
           "helper\ncannot be asked, as a mean of %zu cases. Rows with another backend's name are "
           "for data that it wrote.\n",
           min_size(n, MOST_LOSSES), min_size(n, MOST_ABSENCES));
    for (const struct row *row = table->row; row < table->row + table->count; row++)
        if (row->refusal[0])
            printf("No %s: %s.\n", row->spec, row->refusal);
    putchar('\n');
    print_advice(table);
    putchar('\n');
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
               "%.17g, \"reads\": %.17g, \"traffic_one_away\": ",
               separator, row->spec, row->role == STOCK ? "false" : "true",
               (double)table->m / table->k, row->survives, row->slices, row->traffic,
               row->worst_traffic, row->disk_traffic, row->helpers);
        printf(isnan(row->traffic_away) ? "null}" : "%.17g}", row->traffic_away);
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
