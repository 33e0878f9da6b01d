#include "values.h"

#include <errno.h>
#include <stdlib.h>
#include <strings.h>

#include "base/base.h"

static bool take_number(const char **cursor, unsigned long most, unsigned long *number)
{
    const char *start = *cursor + strspn(*cursor, " ");
    char *end;
    if (*start < '0' || *start > '9')
        return false;
    errno = 0;
    *number = strtoul(start, &end, 10);
    *cursor = end + strspn(end, " ");
    return !errno && *number <= most;
}

bool parse_number(const char *text, unsigned long most, unsigned long *number)
{
    return take_number(&text, most, number) && !*text;
}

bool parse_size(const char *text, unsigned long most, unsigned long *size)
{
    static const struct {
        const char *name;
        unsigned long bytes;
    } units[] = {{"", 1},          {"B", 1},           {"K", 1UL << 10},   {"KiB", 1UL << 10},
                 {"KB", 1000},     {"M", 1UL << 20},   {"MiB", 1UL << 20}, {"MB", 1000000},
                 {"G", 1UL << 30}, {"GiB", 1UL << 30}, {"GB", 1000000000}};
    if (!take_number(&text, most, size))
        return false;
    size_t length = strcspn(text, " ");
    if (text[length + strspn(text + length, " ")])
        return false;
    for (size_t i = 0; i < COUNT_OF(units); i++)
        if (strlen(units[i].name) == length && strncasecmp(text, units[i].name, length) == 0)
            return !__builtin_mul_overflow(*size, units[i].bytes, size) && *size <= most;
    return false;
}

bool parse_list(const char *text, struct rmec_set *set, uint32_t *costs)
{
    while (*text) {
        unsigned long index;
        unsigned long cost;
        if (!take_number(&text, RMEC_MAX_FRAGMENTS - 1, &index))
            return false;
        rmec_set_add(set, (unsigned)index);
        if (costs && (*text++ != '=' || !take_number(&text, RMEC_MAX_COST, &cost)))
            return false;
        if (costs)
            costs[index] = (uint32_t)cost;
        if (*text && (*text++ != ',' || !*text))
            return false;
    }
    return true;
}

int choose(const char *text, const char *first, const char *second, const char *third)
{
    const char *const choices[] = {first, second, third};
    for (int i = 0; i < 3 && choices[i]; i++)
        if (strcmp(text, choices[i]) == 0)
            return i;
    return -1;
}
