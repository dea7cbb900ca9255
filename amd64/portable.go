package amd64

// l2SquaredPortable keeps four sums, so that no addition waits for the last.
func l2SquaredPortable(query, rows, out []float32) {
	for i := range out {
		q, row := query, rows[i*len(query):]
		var s0, s1, s2, s3 float32
		for len(q) >= 4 && len(row) >= 4 {
			d0, d1, d2, d3 := q[0]-row[0], q[1]-row[1], q[2]-row[2], q[3]-row[3]
			s0 += d0 * d0
			s1 += d1 * d1
			s2 += d2 * d2
			s3 += d3 * d3
			q, row = q[4:], row[4:]
		}
		for j, x := range q {
			d := x - row[j]
			s0 += d * d
		}
		out[i] = (s0 + s2) + (s1 + s3)
	}
}
