package amd64

import "math"

func sumPortable(k Kernel, query, rows, out []float32, count int) {
	for i := range count {
		row := rows[i*len(query):][:len(query)]
		switch k {
		case L2Squared:
			out[i] = l2SquaredPortable(query, row)
		case Dot:
			out[i] = dotPortable(query, row)
		case L1:
			out[i] = l1Portable(query, row)
		case Cosine:
			out[2*i], out[2*i+1] = dotPortable(query, row), dotPortable(row, row)
		}
	}
}

// Each of these keeps four sums, so that no addition waits for the last.

func l2SquaredPortable(q, r []float32) float32 {
	var s0, s1, s2, s3 float32
	for ; len(q) >= 4 && len(r) >= 4; q, r = q[4:], r[4:] {
		d0, d1, d2, d3 := q[0]-r[0], q[1]-r[1], q[2]-r[2], q[3]-r[3]
		s0 += d0 * d0
		s1 += d1 * d1
		s2 += d2 * d2
		s3 += d3 * d3
	}
	for i := range q {
		d := q[i] - r[i]
		s0 += d * d
	}
	return (s0 + s2) + (s1 + s3)
}

func dotPortable(q, r []float32) float32 {
	var s0, s1, s2, s3 float32
	for ; len(q) >= 4 && len(r) >= 4; q, r = q[4:], r[4:] {
		s0 += q[0] * r[0]
		s1 += q[1] * r[1]
		s2 += q[2] * r[2]
		s3 += q[3] * r[3]
	}
	for i := range q {
		s0 += q[i] * r[i]
	}
	return (s0 + s2) + (s1 + s3)
}

func l1Portable(q, r []float32) float32 {
	var s0, s1, s2, s3 float32
	for ; len(q) >= 4 && len(r) >= 4; q, r = q[4:], r[4:] {
		s0 += magnitude(q[0] - r[0])
		s1 += magnitude(q[1] - r[1])
		s2 += magnitude(q[2] - r[2])
		s3 += magnitude(q[3] - r[3])
	}
	for i := range q {
		s0 += magnitude(q[i] - r[i])
	}
	return (s0 + s2) + (s1 + s3)
}

func magnitude(f float32) float32 { return math.Float32frombits(math.Float32bits(f) &^ (1 << 31)) }
