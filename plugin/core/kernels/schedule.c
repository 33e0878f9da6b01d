#include "kernels/schedule.h"

#include <stdlib.h>

#include "base/base.h"

/* A window has at most this many terms for each of its columns. */
#define MOST_TERMS 5

/* Narrower matrices are run as they are: the search would cost more than it saves. */
#define FEWEST_SHARED_COLUMNS 9

/* A plane, and the rows of the band that still have to add it. */
struct term {
    uint64_t rows;
    uint32_t plane;
};

struct builder {
    struct schedule *schedule;
    struct sharing sharing;
    uint32_t next_temporary;
    struct term *terms;
    size_t count;
};

/* Writes `destination` as the sum of the terms from `first` on that all of `rows` add, and takes
 * those rows off them. */
static void emit_sum(struct builder *builder, size_t first, uint64_t rows, uint32_t destination)
{
    uint32_t *step = builder->schedule->steps + builder->schedule->length;
    step[0] = 0;
    step[1] = destination;
    for (struct term *term = builder->terms + first; term < builder->terms + builder->count; term++)
        if ((term->rows & rows) == rows) {
            step[2 + step[0]++] = term->plane;
            term->rows &= ~rows;
        }
    builder->schedule->length += 2 + step[0];
}

static int saving(const struct builder *builder, size_t first, uint64_t rows)
{
    int sources = 0;
    for (size_t i = first; i < builder->count; i++)
        sources += (builder->terms[i].rows & rows) == rows;
    return count_bits(rows) * (sources - 1) - sources - builder->sharing.overhead;
}

/* Drops rows while that lets enough further terms join the sum. */
static uint64_t widen(const struct builder *builder, size_t first, uint64_t rows)
{
    for (;;) {
        uint64_t best = rows;
        int most = saving(builder, first, rows);
        for (size_t i = first; i < builder->count; i++) {
            uint64_t fewer = rows & builder->terms[i].rows;
            if (fewer == rows || 2 * count_bits(fewer) <= count_bits(rows))
                continue;
            int saved = saving(builder, first, fewer);
            if (saved > most) {
                most = saved;
                best = fewer;
            }
        }
        if (best == rows)
            return rows;
        rows = best;
    }
}

/* Shares each pair of terms that at least `uses` rows add. Returns the most uses below that. */
static int share_pairs(struct builder *builder, size_t first, int uses)
{
    int next = 0;
    for (size_t a = first; a < builder->count; a++) {
        for (size_t b = first; b < a && builder->terms[a].rows; b++) {
            uint64_t rows = builder->terms[a].rows & builder->terms[b].rows;
            int common = count_bits(rows);
            if (common < uses) {
                next = common > next ? common : next;
                continue;
            }
            if (builder->sharing.overhead >= 0)
                rows = widen(builder, first, rows);
            if (builder->count - first >= MOST_TERMS * builder->schedule->window ||
                saving(builder, first, rows) <= 0)
                continue;
            emit_sum(builder, first, rows, builder->next_temporary);
            builder->terms[builder->count++] = (struct term){rows, builder->next_temporary++};
        }
    }
    return next;
}

static void schedule_band(struct builder *builder, const struct bitmatrix *matrix, unsigned top)
{
    unsigned height = (unsigned)min_size(matrix->rows - top, builder->schedule->band_rows);
    unsigned window = builder->schedule->window;
    bool share = matrix->columns >= FEWEST_SHARED_COLUMNS &&
                 (size_t)matrix->rows * matrix->columns <= builder->sharing.most_cells;
    builder->count = 0;
    for (unsigned left = 0; left < matrix->columns; left += window) {
        size_t first = builder->count;
        for (unsigned column = left; column < min_size(left + window, matrix->columns); column++) {
            struct term term = {0, column};
            for (unsigned row = 0; row < height; row++)
                term.rows |= (uint64_t)bitmatrix_get(matrix, top + row, column) << row;
            if (term.rows)
                builder->terms[builder->count++] = term;
        }
        for (int uses = MOST_BAND_ROWS; share && uses >= 2;)
            uses = share_pairs(builder, first, uses);
    }
    for (unsigned row = 0; row < height; row++)
        emit_sum(builder, 0, UINT64_C(1) << row, matrix->columns + top + row);
}

/* The size of the fewest equal parts that have at most `most`. */
static unsigned even_part(unsigned total, unsigned most)
{
    return total ? (unsigned)divide_up(total, divide_up(total, most)) : 1;
}

bool schedule_init(struct schedule *schedule, const struct bitmatrix *matrix,
                   struct sharing sharing)
{
    size_t ones = bitmatrix_ones(matrix);
    unsigned window = even_part(matrix->columns, sharing.most_columns);
    size_t terms = round_up(matrix->columns, window) * MOST_TERMS;

    /* Sharing adds no sources, and there are fewer shared sums than ones. */
    *schedule = (struct schedule){
        .band_rows = even_part(matrix->rows, sharing.most_rows),
        .window = window,
        .steps = malloc((3 * ones + 2 * (size_t)matrix->rows + 1) * sizeof *schedule->steps)};
    struct builder builder = {schedule, sharing, 0, malloc((terms + 1) * sizeof(struct term)), 0};
    bool ok = schedule->steps && builder.terms;

    uint32_t first_temporary = matrix->columns + matrix->rows;
    for (unsigned top = 0; ok && top < matrix->rows; top += schedule->band_rows) {
        builder.next_temporary = first_temporary;
        schedule_band(&builder, matrix, top);
        if (builder.next_temporary - first_temporary > schedule->temporaries)
            schedule->temporaries = builder.next_temporary - first_temporary;
    }
    free(builder.terms);
    return ok;
}

void schedule_free(struct schedule *schedule)
{
    free(schedule->steps);
    schedule->steps = NULL;
}
