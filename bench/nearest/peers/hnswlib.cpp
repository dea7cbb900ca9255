// hnswlib with the settings that are Firn's defaults, and pgvector's.
#include <hnswlib/hnswlib.h>

#include "harness.h"

static hnswlib::HierarchicalNSW<float> *graph;

static void build(void) {
	const size_t m = 16, ef_construction = 64, ef = 40;
	graph = new hnswlib::HierarchicalNSW<float>(new hnswlib::L2Space(shape.dim), shape.rows, m, ef_construction);
	graph->setEf(ef);
	graph->addPoint(rows, 0); // The entry point must be there before threads start.
#pragma omp parallel for num_threads(shape.cores) schedule(dynamic, 16)
	for (int64_t id = 1; id < shape.rows; id++)
		graph->addPoint(rows + id * shape.dim, id);
}

static void search(const float *query, int, int64_t ids[K]) {
	for (auto found = graph->searchKnn(query, K); !found.empty(); found.pop())
		ids[found.size() - 1] = found.top().second;
}
