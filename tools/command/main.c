/* The rmec command: its usage, and the parsing of its arguments. */
#include <errno.h>
#include <getopt.h>
#include <sys/stat.h>

#include "base/base.h"
#include "base/set.h"
#include "files/output.h"
#include "terminal/terminal.h"
#include "terminal/values.h"

static const struct option options[] = {{"code", required_argument, NULL, 'c'},
                                        {"lost", required_argument, NULL, 'l'},
                                        {"unavailable", required_argument, NULL, 'u'},
                                        {"scheme", required_argument, NULL, 's'},
                                        {"subfield", required_argument, NULL, 'q'},
                                        {"cost", required_argument, NULL, 'p'},
                                        {"minimize", required_argument, NULL, 'm'},
                                        {"witnesses", required_argument, NULL, 'w'},
                                        {"segment-size", required_argument, NULL, 'z'},
                                        {"output", required_argument, NULL, 'o'},
                                        {"json", no_argument, NULL, 'j'},
                                        {"help", no_argument, NULL, 'h'},
                                        {NULL, 0, NULL, 0}};

#define ABOUT_ARCHIVES                                                                             \
    "ARCHIVES are directories or files, under any names. What is no archive is\n"                  \
    "passed over. If several stripes could be meant, name the files of one.\n"

#define ABOUT_SPECS                                                                                \
    "\nA SPEC names a code. rmec compare tells which to pick.\n"                                   \
    "  10+4, 10+4/gf64       any 10 of 14 decode; a repair sends less than 10\n"                   \
    "  rm_layered:10+4       it reads less too\n"                                                  \
    "  rm(4,2,3)             Reed-Muller: field size, variables, degree\n"                         \
    "  isa_l_rs_cauchy:10+4  to verify or repair another backend's archives; also\n"               \
    "                        isa_l_rs_vand, isa_l_rs_vand_inv, jerasure_rs_vand\n"                 \
    "                        and liberasurecode_rs_vand\n"

static const struct subcommand {
    const char *name;
    enum exit_code (*run)(const struct request *);
    const char *allowed; /* options, by their letters above */
    const char *required;
    size_t fewest_operands;
    size_t most_operands;
    const char *synopsis;
    const char *purpose;
    const char *details; /* for its own --help */
} subcommands[] = {
    {"encode", run_encode, "cz", "", 2, 2, "[--code SPEC] [--segment-size SIZE] FILE DIR",
     "Write FILE as the archives DIR/0.frag, DIR/1.frag and so on.",
     "The default code is 10+4. SIZE is such as 64K or 4MiB; the default is 1MiB, and\n"
     "rm_layered does best with 4MiB. The archives get FILE's mode and owner.\n" ABOUT_SPECS},
    {"decode", run_decode, "co", "", 2, SIZE_MAX, "[--code SPEC] ARCHIVES... [-o] OUT",
     "Write the file that the archives hold to OUT.",
     ABOUT_ARCHIVES "Without -o or --output, OUT is the last word, and is refused if it may be an\n"
                    "archive of the list.\n"},
    {"verify", run_verify, "c", "", 1, SIZE_MAX, "[--code SPEC] ARCHIVES...",
     "Check every archive, and name each one that is missing or bad.", ABOUT_ARCHIVES ABOUT_SPECS},
    {"repair", run_repair, "cj", "", 1, SIZE_MAX, "[--code SPEC] [--json] ARCHIVES...",
     "Verify, and rebuild each missing or bad archive from traces.",
     ABOUT_ARCHIVES
     "A new archive is named after its siblings. To choose its path, list the files\n"
     "and a name that no file has.\n" ABOUT_SPECS},
    {"compare", run_compare, "j", "", 1, 1, "[--json] K+M",
     "Show what each code of a shape costs to store and to repair.",
     "K fragments hold the data, and M more are parity, as in 10+4.\n"},
    {"plan", run_plan, "clusqpmwj", "cl", 0, 0,
     "--code SPEC --lost I,J [--unavailable I,J] [--json]\n"
     "         [--scheme best|paper|whole] [--subfield Q] [--cost I=C,J=C]\n"
     "         [--minimize traffic|reads] [--witnesses yes|no]",
     "Show what each helper would read and send to rebuild the lost fragments.",
     "  --unavailable  fragments neither to ask nor to rebuild\n"
     "  --scheme       the cheapest plan found, the paper's, or whole fragments\n"
     "  --subfield     the size of the paper's subfield\n"
     "  --cost         relative prices of helpers; the others cost 1\n"
     "  --minimize     what to spend least of\n"
     "  --witnesses    whether to add helpers that only let the result be checked\n" ABOUT_SPECS},
    {"trace", run_trace, "", "", 3, 3, "QUERY ARCHIVE TRACE",
     "The helper's side: answer one query of a plan.",
     "Take QUERY from rmec plan. Only what it looks at is read.\n"},
    {"rebuild", run_rebuild, "cl", "cl", 2, 1 + RMEC_MAX_FRAGMENTS,
     "--code SPEC --lost I,J DIR TRACE...", "Write DIR/I.frag from traces alone.",
     "Give one trace from each helper of the plan, in any order.\n" ABOUT_SPECS},
};

static void print_usage(FILE *stream, const struct subcommand *only)
{
    fputs(only ? "Usage:\n"
               : "rmec stores a file as erasure-coded archives, and repairs them from traces.\n\n"
                 "Usage:\n",
          stream);
    for (const struct subcommand *at = subcommands; at < subcommands + COUNT_OF(subcommands); at++)
        if (!only || at == only)
            fprintf(stream, "  rmec %s %s\n      %s\n", at->name, at->synopsis, at->purpose);
    if (!only)
        fputs("  rmec [COMMAND] --help | --version\n", stream);
    fprintf(stream,
            "\n%s\nA file named - is standard input or output. The exit status is 0 on success,\n"
            "1 on failure and 2 on bad usage. See also man rmec.\n",
            only ? only->details : ABOUT_ARCHIVES ABOUT_SPECS);
}

struct parsed {
    struct request request;
    const char *spec;
    struct rmec_set priced;
};

static bool apply_option(struct parsed *parsed, int letter, const char *value)
{
    struct request *request = &parsed->request;
    unsigned long number;
    int choice;
    switch (letter) {
    case 'c':
        parsed->spec = value;
        return true;
    case 'o':
        request->output = value;
        return true;
    case 'l':
    case 'u':
        return parse_list(value, letter == 'l' ? &request->loss.lost : &request->loss.unavailable,
                          NULL) ||
               REFUSE("'%s' is not a list of fragment indexes such as 3 or 3,7", value);
    case 'p':
        return parse_list(value, &parsed->priced, request->costs) ||
               REFUSE("'%s' is not a list of costs such as 2=0,7=10, each at most %d", value,
                      RMEC_MAX_COST);
    case 's':
        choice = choose(value, "best", "paper", "whole");
        request->loss.scheme = (enum rmec_scheme)choice;
        return choice >= 0 || REFUSE("--scheme takes best, paper or whole");
    case 'm':
        choice = choose(value, "traffic", "reads", NULL);
        request->loss.goal = (enum rmec_goal)choice;
        return choice >= 0 || REFUSE("--minimize takes traffic or reads");
    case 'w':
        choice = choose(value, "yes", "no", NULL);
        request->loss.witnesses = choice ? RMEC_WITNESSES_NONE : RMEC_WITNESSES_AS_NEEDED;
        return choice >= 0 || REFUSE("--witnesses takes yes or no");
    case 'q':
        if (!parse_number(value, 1UL << 16, &number) || number < 2 || number & (number - 1))
            return REFUSE("--subfield takes the size of a subfield, such as 2 or 4");
        request->loss.subfield = (unsigned)number;
        return true;
    case 'z':
        if (!parse_size(value, RMEC_MAX_SEGMENT, &number) || !number)
            return REFUSE("--segment-size takes 1 byte to 1 GiB, as a whole number such as 65536, "
                          "64K or 4MiB, not '%s'",
                          value);
        request->segment_size = number;
        return true;
    default:
        request->json = true;
        return true;
    }
}

static const char *option_name(int letter)
{
    const struct option *option = options;
    while (option->val != letter)
        option++;
    return option->name;
}

/* Several words where archives go, of which none is a file, are a slip and no list. */
static bool is_list_of_nothing(const struct subcommand *subcommand, char **operands, size_t listed)
{
    struct stat status;
    if (subcommand->most_operands != SIZE_MAX || listed < 2)
        return false;
    for (size_t i = 0; i < listed; i++)
        if (lstat(operands[i], &status) == 0 || errno != ENOENT)
            return false;
    return true;
}

/* Sets *help, and stops, at --help. */
static bool parse_arguments(const struct subcommand *subcommand, int argc, char **argv,
                            struct parsed *parsed, bool *help)
{
    bool seen[128] = {false};
    for (int letter; (letter = getopt_long(argc, argv, ":ho:", options, NULL)) != -1;) {
        if ((*help = letter == 'h'))
            return true;
        if (letter == '?' || letter == ':')
            return REFUSE(letter == ':' ? "%s needs a value" : "unknown option %s",
                          argv[optind - 1]);
        if (!strchr(subcommand->allowed, letter))
            return REFUSE("%s does not take --%s", subcommand->name, option_name(letter));
        if (!apply_option(parsed, letter, optarg))
            return false;
        seen[letter] = true;
    }
    for (const char *letter = subcommand->required; *letter; letter++)
        if (!seen[(unsigned char)*letter])
            return REFUSE("%s needs --%s", subcommand->name, option_name(*letter));
    size_t count = (size_t)(argc - optind);
    size_t fewest = subcommand->fewest_operands - seen['o'];
    if (count < fewest || count > subcommand->most_operands)
        return REFUSE("too %s arguments for %s", count > subcommand->most_operands ? "many" : "few",
                      subcommand->name);
    if (is_list_of_nothing(subcommand, argv + optind, count - (fewest - 1)))
        return REFUSE("%s does not exist, nor does any other file in the list", argv[optind]);
    parsed->request.operands = argv + optind;
    parsed->request.operand_count = count;
    return true;
}

static enum exit_code run(const struct subcommand *subcommand, int argc, char **argv)
{
    struct parsed parsed = {.spec = subcommand->run == run_encode ? "10+4" : NULL};
    struct request *request = &parsed.request;
    request->loss.costs = request->costs;
    for (size_t i = 0; i < RMEC_MAX_FRAGMENTS; i++)
        request->costs[i] = 1;
    bool help = false;
    bool understood = parse_arguments(subcommand, argc, argv, &parsed, &help);
    if (help) {
        print_usage(stdout, subcommand);
        return DONE;
    }
    if (!understood) {
        fprintf(stderr, "Usage:\n  rmec %s %s\nFor more, run rmec %s --help.\n", subcommand->name,
                subcommand->synopsis, subcommand->name);
        return BAD_USAGE;
    }

    struct rmec_report report;
    enum rmec_status status =
        parsed.spec ? rmec_code_create(parsed.spec, &request->code, &report) : RMEC_OK;
    if (status)
        return explain(status, &report);
    enum exit_code result = BAD_USAGE;
    if (request->code && set_next(&parsed.priced, rmec_code_n(request->code)) < RMEC_MAX_FRAGMENTS)
        say("--cost names a fragment that %s does not have", rmec_code_spec(request->code));
    else
        result = subcommand->run(request);
    progress_clear();
    rmec_code_destroy(request->code);
    return result;
}

static const struct subcommand *find_subcommand(const char *word)
{
    for (size_t i = 0; i < COUNT_OF(subcommands); i++)
        if (strcmp(word, subcommands[i].name) == 0)
            return &subcommands[i];
    return NULL;
}

static enum exit_code dispatch(int argc, char **argv)
{
    const char *word = argc > 1 ? argv[1] : "";
    const struct subcommand *subcommand = find_subcommand(word);
    if (subcommand)
        return run(subcommand, argc - 1, argv + 1);
    if (choose(word, "--help", "-h", "help") >= 0) {
        print_usage(stdout, argc > 2 ? find_subcommand(argv[2]) : NULL);
        return DONE;
    }
    if (strcmp(word, "--version") == 0) {
        printf("rmec %s\nkernel: %s\navailable:", rmec_version(),
               rmec_kernel() ? rmec_kernel() : "none");
        for (unsigned i = 0; rmec_kernel_available(i); i++)
            printf(" %s", rmec_kernel_available(i));
        putchar('\n');
        return DONE;
    }
    if (argc > 1)
        say("unknown command '%s'", word);
    print_usage(stderr, NULL);
    return BAD_USAGE;
}

int main(int argc, char **argv)
{
    output_guard_signals();
    enum exit_code result = dispatch(argc, argv);
    if ((fflush(stdout) != 0 || ferror(stdout)) && !refuse_errno("write", "standard output"))
        return FAILED;
    return (int)result;
}
