package workload

import (
	"math"
	"math/rand/v2"
)

// Chooser picks one of the rows that there are. Goroutines may share it.
type Chooser func(r *rand.Rand, rows int64) int64

// Uniform gives each row the same chance.
func Uniform(r *rand.Rand, rows int64) int64 { return r.Int64N(rows) }

// Zipfian favours a few of the first n rows, which are scattered among them, as YCSB's
// scrambled Zipfian generator does.
func Zipfian(n int64) Chooser {
	ranks := newZipf(n)
	return func(r *rand.Rand, _ int64) int64 { return int64(Scramble(uint64(ranks.draw(r))) % uint64(n)) }
}

// Latest favours the newest rows, by Zipf's law over the last n.
func Latest(n int64) Chooser {
	ranks := newZipf(n)
	return func(r *rand.Rand, rows int64) int64 { return rows - 1 - ranks.draw(r) }
}

// Skewed gives 95% of its picks to 2% of the rows, scattered over both keys and ages,
// and the rest to any row. There are 50 such sets, which share no row.
func Skewed(set int64) Chooser {
	const sets = 50
	return func(r *rand.Rand, rows int64) int64 {
		if r.IntN(100) < 95 {
			return r.Int64N(rows/sets)*sets + set%sets
		}
		return r.Int64N(rows)
	}
}

// theta is the exponent that YCSB uses. The standard library's Zipf needs one above 1.
const theta = 0.99

// zipf draws ranks below n by the method that YCSB uses: the first two have their exact
// chances, and the others come from inverting the integral.
type zipf struct{ n, sum, eta float64 }

func newZipf(n int64) zipf {
	z := zipf{n: float64(n), sum: zeta(n)}
	z.eta = (1 - math.Pow(2/z.n, 1-theta)) / (1 - zeta(2)/z.sum)
	return z
}

// zeta sums the weights of n ranks: one by one at first, and then as an integral.
func zeta(n int64) (sum float64) {
	exact := min(n, 1000)
	for rank := range exact {
		sum += math.Pow(float64(rank+1), -theta)
	}
	return sum + (math.Pow(float64(n)+0.5, 1-theta)-math.Pow(float64(exact)+0.5, 1-theta))/(1-theta)
}

var firstTwoWeights = zeta(2)

func (z zipf) draw(r *rand.Rand) int64 {
	switch u := r.Float64(); {
	case u*z.sum < 1:
		return 0
	case u*z.sum < firstTwoWeights:
		return 1
	default:
		return int64(min(z.n*math.Pow(z.eta*u-z.eta+1, 1/(1-theta)), z.n-1))
	}
}
