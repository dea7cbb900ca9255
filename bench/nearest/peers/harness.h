// The main program of a peer, in the part of C that is also C++. It reads binary
// numbers in the machine's byte order, and writes text.
//
//   in:  dim, rows, queries, cores (int64); the rows, then the queries (float32)
//   out: the nanoseconds that build took
//
// Then, until the input ends:
//
//   in:  clients, nanoseconds (int64)
//   out: queries a second; n; K ids for each of the first n queries
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

enum { K = 10 };

static struct { int64_t dim, rows, queries, cores; } shape;
static struct { int64_t clients, duration; } request;
static float *rows, *queries;
static int64_t *answers, sent, start;

// What a peer defines. search may use the given number of threads.
static void build(void);
static void search(const float *query, int threads, int64_t ids[K]);

static int64_t now(void) {
	struct timespec t;
	clock_gettime(CLOCK_MONOTONIC, &t);
	return t.tv_sec * INT64_C(1000000000) + t.tv_nsec;
}

static float *read_vectors(int64_t n) {
	size_t size = n * shape.dim * sizeof(float);
	void *floats;
	if (posix_memalign(&floats, 64, size) != 0 || fread(floats, size, 1, stdin) != 1) {
		fputs("cannot read the vectors\n", stderr);
		exit(1);
	}
	return (float *)floats;
}

static void *client(void *unused) {
	int threads = shape.cores > request.clients ? shape.cores / request.clients : 1;
	int64_t discarded[K];
	while (now() - start < request.duration) {
		int64_t i = __atomic_fetch_add(&sent, 1, __ATOMIC_RELAXED);
		search(queries + i % shape.queries * shape.dim, threads, i < shape.queries ? answers + i * K : discarded);
	}
	return unused;
}

static void measure(void) {
	pthread_t clients[request.clients];
	sent = 0;
	start = now();
	for (int i = 0; i < request.clients; i++)
		if (pthread_create(&clients[i], NULL, client, NULL) != 0)
			exit(1);
	for (int i = 0; i < request.clients; i++)
		pthread_join(clients[i], NULL);
	int64_t answered = sent < shape.queries ? sent : shape.queries;
	printf("%f %" PRId64 "\n", sent * 1e9 / (now() - start), answered);
	for (int64_t i = 0; i < answered * K; i++)
		printf("%" PRId64 "\n", answers[i]);
}

int main(void) {
	if (fread(&shape, sizeof shape, 1, stdin) != 1)
		return 1;
	rows = read_vectors(shape.rows);
	queries = read_vectors(shape.queries);
	answers = (int64_t *)calloc(shape.queries * K, sizeof *answers);
	start = now();
	build();
	printf("%" PRId64 "\n", now() - start);
	while (fflush(stdout) == 0 && fread(&request, sizeof request, 1, stdin) == 1)
		measure();
	return 0;
}
