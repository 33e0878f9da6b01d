/* rmec plan */
#include "../terminal/terminal.h"
#include "base/set.h"

struct comparison {
    unsigned whole; /* the fewest whole fragments that would do */
    bool has_bound;
    double bound;
    unsigned subfield;
};

/* A symbol is one element of the field from each slice. */
static unsigned field_bits(const struct rmec_code *code)
{
    return rmec_code_planes(code) / rmec_code_slices(code);
}

static void print_query(struct rmec_buffer query)
{
    for (size_t i = 0; i < query.size; i++)
        printf("%02x", ((const uint8_t *)query.data)[i]);
}

static void print_json(const struct request *request, const struct rmec_plan *plan,
                       const struct comparison *comparison)
{
    const struct rmec_code *code = request->code;
    printf("{\"code\": \"%s\", \"n\": %u, \"k\": %u, \"distance\": %u, \"planes\": %u, \"lost\": [",
           rmec_code_spec(code), rmec_code_n(code), rmec_code_k(code), rmec_code_distance(code),
           rmec_code_planes(code));
    print_indexes(stdout, &request->loss.lost, ", ");
    printf("],\n \"method\": \"%s\", \"traffic\": %.17g, \"reads\": %u, \"verifies\": %s, "
           "\"whole\": %u, \"paper_bound\": ",
           rmec_plan_method(plan), rmec_plan_traffic(plan), rmec_plan_reads(plan),
           rmec_plan_verifies(plan) ? "true" : "false", comparison->whole);
    printf(comparison->has_bound ? "%.17g" : "null", comparison->bound);
    printf(",\n \"slices\": %u, \"disk_traffic\": %.17g,\n \"helpers\": [", rmec_code_slices(code),
           rmec_plan_disk_traffic(plan));
    for (unsigned index = 0, shown = 0; index < rmec_code_n(code); index++) {
        if (!rmec_plan_query(plan, index).size)
            continue;
        printf("%s\n  {\"index\": %u, \"bits\": %u, \"query\": \"", shown++ ? "," : "", index,
               rmec_plan_bits(plan, index));
        print_query(rmec_plan_query(plan, index));
        printf("\"}");
    }
    printf("]}\n");
}

static void print_helpers(const struct rmec_code *code, const struct rmec_plan *plan)
{
    bool sliced = rmec_code_slices(code) > 1;
    unsigned unit = sliced ? field_bits(code) : 1;
    int width = rmec_code_planes(code) / unit < 100 ? 2 : 3;
    printf("  helper  %-*s  query\n", 2 * width + 11, "sends");
    for (unsigned index = 0; index < rmec_code_n(code); index++) {
        if (!rmec_plan_query(plan, index).size)
            continue;
        if (rmec_plan_bits(plan, index))
            printf("  %6u  %*u of %*u %s  ", index, width, rmec_plan_bits(plan, index) / unit,
                   width, rmec_code_planes(code) / unit, sliced ? "slices" : "planes");
        else
            printf("  %6u  %-*s  ", index, 2 * width + 11, "signatures only");
        print_query(rmec_plan_query(plan, index));
        putchar('\n');
    }
}

static void print_text(const struct request *request, const struct rmec_plan *plan,
                       const struct comparison *comparison)
{
    const struct rmec_code *code = request->code;
    unsigned n = rmec_code_n(code);
    unsigned k = rmec_code_k(code);
    unsigned survivors = n - set_count(request->loss.lost);
    printf("%s over GF(%u): n = %u, k = %u, distance %u.\n", rmec_code_spec(code),
           1U << field_bits(code), n, k, rmec_code_distance(code));
    printf("It stores %.2f times the data (%.0f%% overhead), and always survives %u lost.\n\n",
           (double)n / k, 100.0 * (n - k) / k, rmec_code_distance(code) - 1);
    printf("To rebuild ");
    print_indexes(stdout, &request->loss.lost, " ");
    printf(" (%s):\n\n", rmec_plan_method(plan));
    print_helpers(code, plan);

    printf("\n  in fragments       traffic  helpers  disk reads\n");
    printf("  this plan          %7.2f  %7u  %10.2f\n", rmec_plan_traffic(plan),
           rmec_plan_reads(plan), rmec_plan_disk_traffic(plan));
    printf("  whole fragments    %7.2f  %7u  %10.2f\n", (double)comparison->whole,
           comparison->whole, (double)comparison->whole);
    if (comparison->has_bound)
        printf("  the paper's bound  %7.2f  %7u  %10.2f  (q = %u)\n", comparison->bound, survivors,
               (double)survivors, comparison->subfield);
    else
        printf("  the paper's bound  none: its scheme does not cover this loss\n");
    if (comparison->has_bound && set_count(request->loss.lost) > 1)
        printf("  For several erasures the paper's own scheme can exceed that bound.\n");
    puts(rmec_plan_verifies(plan)
             ? "\nThe rebuild is verified: it detects a rotten helper."
             : "\nThe rebuild is unverified: these helpers leave no redundancy to check with.");
}

/* The bound for the subfield that was asked for, or else for the smallest one that has it. */
static void find_bound(const struct request *request, struct comparison *comparison)
{
    struct rmec_loss loss = request->loss;
    for (unsigned bits = 1; bits < field_bits(request->code) && !comparison->has_bound; bits++) {
        comparison->subfield = loss.subfield =
            request->loss.subfield ? request->loss.subfield : 1U << bits;
        comparison->has_bound = !rmec_paper_bound(request->code, &loss, &comparison->bound, NULL);
    }
}

enum exit_code run_plan(const struct request *request)
{
    struct rmec_report report;
    struct rmec_plan *plan;
    struct rmec_set needed;
    enum rmec_status status = rmec_plan_create(request->code, &request->loss, &plan, &report);
    if (!status)
        status = rmec_fragments_needed(request->code, &request->loss.lost,
                                       &request->loss.unavailable, &needed, &report);
    if (!status) {
        struct comparison comparison = {.whole = set_count(needed)};
        find_bound(request, &comparison);
        (request->json ? print_json : print_text)(request, plan, &comparison);
    }
    rmec_plan_destroy(plan);
    return status ? explain(status, &report) : DONE;
}
