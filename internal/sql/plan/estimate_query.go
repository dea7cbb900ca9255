package plan

// A recursion is taken to have this many rounds, each as large as its start.
const guessedRounds = 10

func (n *Append) estimate() (rows float64) {
	for _, input := range n.Inputs {
		rows += Estimate(input)
	}
	return rows
}

func (n *DistinctOn) estimate() float64 { return estimateGroups(n.Input, n.Keys) }

func (n *Window) estimate() float64 { return Estimate(n.Input) }

func (n *Lateral) estimate() float64 { return Estimate(n.Left) * Estimate(n.Right) }

func (n *Recursive) estimate() float64 { return guessedRounds * Estimate(n.Start) }

func (n *LastRound) estimate() float64 { return Estimate(n.Of.Start) }

// estimate asks the shared query once, as a chain of them may each read the last twice.
func (n *SharedScan) estimate() float64 {
	if n.Shared.rows == 0 {
		n.Shared.rows = Estimate(n.Shared.Input)
	}
	return n.Shared.rows
}
