/* The rows of a band grow side by side, one window of columns after another. So an input is read
 * once, and dies with its window's shared sums. */
#include "kernels/jit/sums.h"

#include <stdlib.h>

#include "base/base.h"

#define UNKNOWN UINT32_MAX

/* What is known of a plane of the schedule. */
struct plane {
    const uint32_t *step;
    uint32_t value;
    uint32_t window;
};

/* A step that is under way. */
struct progress {
    const uint32_t *next;
    const uint32_t *end;
    struct sum sum;
};

struct lister {
    struct sums *sums;
    unsigned most_terms;
    struct plane *planes;
};

static struct progress begin_step(const uint32_t *step, uint32_t row)
{
    return (struct progress){step + 2, step + 2 + step[0], {.row = row}};
}

static uint32_t list(struct sums *sums, struct sum sum)
{
    sums->sum[sums->count] = sum;
    return sums->columns + sums->count++;
}

/* Adds the step's sources up to those of `window`, each shared sum just before its first use.
 * Returns the step's value once it is complete. */
/* NOLINTNEXTLINE(misc-no-recursion): a source lies less deep than its step. */
static uint32_t advance(const struct lister *lister, struct progress *progress, uint32_t window)
{
    struct sum *sum = &progress->sum;
    while (progress->next < progress->end) {
        struct plane *source = &lister->planes[*progress->next];
        if (source->window > window)
            return UNKNOWN;
        if (source->value == UNKNOWN) {
            struct progress shared = begin_step(source->step, NO_ROW);
            source->value = advance(lister, &shared, window);
        }
        sum->term[sum->count++] = source->value;
        if (++progress->next < progress->end && sum->count == lister->most_terms) {
            struct sum part = *sum;
            part.row = NO_ROW;
            *sum = (struct sum){1, {list(lister->sums, part)}, sum->row};
        }
    }
    progress->next = NULL;
    return list(lister->sums, *sum);
}

static void list_band(const struct lister *lister, struct progress *rows, unsigned count)
{
    for (uint32_t window = 0, left = count; left; window++)
        for (struct progress *row = rows; row < rows + count; row++)
            if (row->next && advance(lister, row, window) != UNKNOWN)
                left--;
}

static void list_schedule(const struct lister *lister, const struct schedule *schedule,
                          const struct bitmatrix *matrix)
{
    for (uint32_t column = 0; column < matrix->columns; column++)
        lister->planes[column] = (struct plane){NULL, column, column / schedule->window};
    struct progress rows[MOST_BAND_ROWS];
    unsigned count = 0;
    const uint32_t *end = schedule->steps + schedule->length;
    for (const uint32_t *step = schedule->steps; step < end; step += 2 + step[0]) {
        uint32_t row = step[1] - matrix->columns;
        if (row >= matrix->rows) {
            lister->planes[step[1]] = (struct plane){step, UNKNOWN, lister->planes[step[2]].window};
            continue;
        }
        rows[count++] = begin_step(step, row);
        if (count == schedule->band_rows || row + 1 == matrix->rows) {
            list_band(lister, rows, count);
            count = 0;
        }
    }
}

bool sums_init(struct sums *sums, const struct bitmatrix *matrix, struct sharing sharing,
               unsigned most_terms)
{
    *sums = (struct sums){.columns = matrix->columns};
    struct schedule schedule;
    struct lister lister = {sums, most_terms, NULL};
    if (schedule_init(&schedule, matrix, sharing)) {
        sums->sum = calloc(schedule.length + 1, sizeof *sums->sum);
        lister.planes = calloc(matrix->columns + matrix->rows + schedule.temporaries + 1,
                               sizeof *lister.planes);
    }
    bool ok = sums->sum && lister.planes;
    if (ok)
        list_schedule(&lister, &schedule, matrix);
    free(lister.planes);
    schedule_free(&schedule);
    return ok;
}

void sums_free(struct sums *sums)
{
    free(sums->sum);
    sums->sum = NULL;
}
