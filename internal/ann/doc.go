// Package ann finds the vectors nearest to a query. It knows nothing of tables
// or files: it works on flat little-endian bytes that the caller owns.
//
// [Distance] defines the metrics. All else serves to call it for few rows.
//
// # Codes and bounds
//
// A [Quantizer] turns a row into a record a quarter of its size. It subtracts a
// centre, the mean of a sample, and rounds each element to one of 256 values
// between the row's own least and greatest. Nothing else is trained, so records
// can be written as rows stream by. Each notes how far rounding moved its row.
//
// A [Probe] is a query rounded in the same way. One integer product of the two
// sets of codes gives the L2 distance, inner product or cosine of the rounded
// vectors; for L1 the codes are widened to floats. The triangle and the
// Cauchy-Schwarz inequality then bound the true distance, with a margin for the
// float32 rounding in Distance itself. The bounds always hold, though for norms
// above 1e18, and under cosine below 1e-15, they are infinite. So an exact
// search reads the floats only of the rows whose lower bound is within the kth
// least upper bound.
//
// # Graphs
//
// A [Graph] is a hierarchical navigable small world (Malkov and Yashunin, 2016)
// over records. It is built once, in parallel, and never changes. Each row is
// linked to near rows that lie in different directions. Each level above the
// bottom holds one in M of the rows below, and brings a walk near the query.
//
// It departs from the paper in these ways:
//  1. Each M consecutive rows send exactly one up, so the place of any list
//     follows from arithmetic, and the size of a graph is known beforehand.
//  2. Rows with equal records are one node, so that they cannot fill a walk.
//  3. Pruning keeps the links that are nearly as good as a detour, and rows that
//     it leaves with no link to them get one afterwards.
//  4. For inner products, rows are linked by their distance after inversion in
//     the unit sphere. A sample of them is then tried as queries, and the dead
//     ends that those walks meet are linked to what they missed.
//
// Rows without a vector, and zero vectors under cosine, are not in the graph.
//
// # Walks
//
// A [Walker] reads a graph through [Nodes], a few rows at a time, so the graph
// may lie in pages. It checks every row number and size, so damage gives an error
// or poor candidates, never a read out of bounds. The same graph and arguments
// give the same candidates, which the caller ranks by Distance.
//
// A filtered walk goes through rejected rows until it has enough allowed ones.
// If the filter has emptied the query's surroundings, the answers lie on all
// sides of the hole, and the walk widens by as many rows as the hole would hold.
//
// A walk that cannot vouch for its candidates returns none, and the caller scans
// exactly. That happens when it runs out of visits, when it reaches too few
// allowed rows, and when the codes are too coarse for the rows near the query, as
// in clusters that are tiny beside the distances between them.
package ann
