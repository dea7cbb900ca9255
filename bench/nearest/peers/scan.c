// An exact search: each thread runs a vectorized loop over its share of the rows.
#include <math.h>

#include "harness.h"

struct neighbor {
	float distance;
	int64_t id;
};

static void build(void) {}

static void clear(struct neighbor best[K]) {
	for (int i = 0; i < K; i++)
		best[i] = (struct neighbor){INFINITY, -1};
}

static void offer(struct neighbor best[K], struct neighbor n) {
	if (n.distance >= best[K - 1].distance)
		return;
	int i = K - 1;
	for (; i > 0 && best[i - 1].distance > n.distance; i--)
		best[i] = best[i - 1];
	best[i] = n;
}

static float l2_squared(const float *a, const float *b, int64_t dim) {
	float sum = 0;
#pragma omp simd reduction(+ : sum)
	for (int64_t i = 0; i < dim; i++)
		sum += (a[i] - b[i]) * (a[i] - b[i]);
	return sum;
}

static void search(const float *query, int threads, int64_t ids[K]) {
	struct neighbor best[K];
	clear(best);
#pragma omp parallel num_threads(threads)
	{
		struct neighbor own[K];
		clear(own);
#pragma omp for schedule(static) nowait
		for (int64_t id = 0; id < shape.rows; id++)
			offer(own, (struct neighbor){l2_squared(query, rows + id * shape.dim, shape.dim), id});
#pragma omp critical
		for (int i = 0; i < K; i++)
			offer(best, own[i]);
	}
	for (int i = 0; i < K; i++)
		ids[i] = best[i].id;
}
