#include "drive.h"

#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <time.h>

/* In seconds: a turn of the platter, the shortest seek, and what the longest adds to that. */
static const double TURN = 60.0 / 7200, SETTLE = 0.0007, STROKE = 0.0145;
static const double BYTES_A_SECOND = 200e6;
static const double AGEING = 0.03; /* seconds of positioning that a second of waiting outweighs */
static const double SLACK = 1e-6;  /* so that rounding does not cost a turn */

enum {
    READ_AHEAD = 1 << 20,
    CACHE_BYTES = 32 << 20,
    CACHE_WRITES = 128,
    QUEUED_READS = 32
};

struct job {
    struct job *next;
    struct request request;
    double since;
    bool answered;
};

static struct {
    off_t capacity;
    struct panel *panel;
    void (*answer)(const struct request *);
    struct job *jobs; /* oldest first */
} drive;

static struct {
    off_t at;
    double free_since;
    enum kind did;
} head;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t work = PTHREAD_COND_INITIALIZER;

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * 1e-9;
}

static void sleep_until(double end)
{
    struct timespec time = {(time_t)end, (long)(fmod(end, 1) * 1e9)};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}

static struct job **link_to(const struct job *job)
{
    struct job **link = &drive.jobs;
    while (*link != job)
        link = &(*link)->next;
    return link;
}

static void answer_once(struct job *job)
{
    if (!job->answered)
        drive.answer(&job->request);
    job->answered = true;
}

static void finish(struct job **link)
{
    struct job *job = *link;
    *link = job->next;
    answer_once(job);
    free(job);
}

static bool follows_a_read(const struct request *request)
{
    return request->kind == READ && head.did == READ && request->at >= head.at &&
           request->at - head.at < READ_AHEAD;
}

/* Seconds from `start` until the first byte is under the head. Negative if it was read ahead. */
static double positioning(const struct request *request, double start)
{
    double distance = fabs((double)(request->at - head.at));
    if (follows_a_read(request))
        return distance / BYTES_A_SECOND - (start - head.free_since);
    bool same_track = distance < BYTES_A_SECOND * TURN;
    double seek = same_track ? 0 : SETTLE + STROKE * sqrt(distance / (double)drive.capacity);
    double wait = fmod((double)request->at / BYTES_A_SECOND - (start + seek) + SLACK, TURN);
    return seek + (wait < 0 ? wait + TURN : wait) - SLACK;
}

static double cost(const struct job *job, double start)
{
    double begins = fmax(start, job->since);
    return positioning(&job->request, begins) + (begins - start) - AGEING * (start - job->since);
}

/* Answers the writes that fit the cache and the flushes that are done. Returns the next job. */
static struct job *choose(double start)
{
    struct job *best = NULL;
    double least = INFINITY;
    size_t bytes = 0, writes = 0, reads = 0;
    bool flushing = false;
    for (struct job **link = &drive.jobs; *link;) {
        struct job *job = *link;
        bool eligible = false;
        if (job->request.kind == READ) {
            eligible = ++reads <= QUEUED_READS;
        } else if (job->request.kind == WRITE) {
            bytes += job->request.size;
            if (++writes <= CACHE_WRITES && bytes <= CACHE_BYTES)
                answer_once(job);
            eligible = !flushing && writes <= CACHE_WRITES;
        } else if (writes) {
            flushing = true;
        } else {
            finish(link);
            continue;
        }
        double price = eligible ? cost(job, start) : INFINITY;
        if (price < least) {
            least = price;
            best = job;
        }
        link = &job->next;
    }
    return best;
}

/* The lock is free while the head moves. */
static void serve(struct job *job)
{
    const struct request *request = &job->request;
    double start = fmax(head.free_since, job->since), place = positioning(request, start);
    double end = start + fmax(0, place + (double)request->size / BYTES_A_SECOND);
    drive.panel->seeks += !follows_a_read(request) && place > 10 * SLACK;
    drive.panel->busy_us += (uint64_t)((end - start) * 1e6);
    pthread_mutex_unlock(&lock);
    sleep_until(end);
    pthread_mutex_lock(&lock);
    head.at = request->at + (off_t)request->size;
    head.free_since = end;
    head.did = request->kind;
    finish(link_to(job));
}

static void *spin(void *unused)
{
    prctl(PR_SET_TIMERSLACK, 1);
    pthread_mutex_lock(&lock);
    for (;;) {
        struct job *job = choose(head.free_since);
        if (job)
            serve(job);
        else
            pthread_cond_wait(&work, &lock);
    }
    return unused;
}

bool drive_start(off_t capacity, struct panel *panel, void (*answer)(const struct request *))
{
    pthread_t thread;
    drive.capacity = capacity;
    drive.panel = panel;
    drive.answer = answer;
    return !pthread_create(&thread, NULL, spin, NULL);
}

void drive_submit(struct request request)
{
    struct panel *panel = drive.panel;
    panel->reads += request.kind == READ;
    panel->writes += request.kind == WRITE;
    panel->flushes += request.kind == FLUSH;
    *(request.kind == READ ? &panel->bytes_read : &panel->bytes_written) += request.size;
    if (!panel->slow) {
        drive.answer(&request);
        return;
    }
    struct job *job = malloc(sizeof *job);
    if (!job)
        abort();
    *job = (struct job){.request = request, .since = now()};
    pthread_mutex_lock(&lock);
    *link_to(NULL) = job;
    choose(job->since);
    pthread_cond_signal(&work);
    pthread_mutex_unlock(&lock);
}
